// @ts-check
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;

/** @returns {Promise<void>} */
exports.activate = () => {
  client = new LanguageClient("srn", { command: "srn", args: ["lsp"] }, { documentSelector: [{ language: "srn" }] });
  return client.start();
};

/** @returns {Promise<void> | undefined} */
exports.deactivate = () => client?.stop();
