//! Outcomes in JUnit's XML, for CI servers.

use super::{TestOutcome, Verdict};
use crate::formats::escape_xml;

pub fn junit(outcomes: &[TestOutcome]) -> String {
    let failures = outcomes.iter().filter(|outcome| outcome.verdict == Verdict::Failed).count();
    let seconds: f64 = outcomes.iter().map(|outcome| outcome.seconds).sum();
    let totals =
        format!(r#"name="srn" tests="{}" failures="{failures}" errors="0" time="{seconds:.3}""#, outcomes.len());
    let mut xml =
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n  <testsuite {totals}>\n");
    for TestOutcome { model, verdict, detail, seconds, .. } in outcomes {
        xml +=
            &format!(r#"    <testcase classname="srn" name="{0}" file="{0}" time="{seconds:.3}""#, escape_xml(model));
        xml += &match verdict {
            Verdict::Failed => format!(
                ">\n      <failure message=\"{}\">{}</failure>\n    </testcase>\n",
                escape_xml(detail.lines().next().unwrap_or_default()),
                escape_xml(detail)
            ),
            Verdict::Passed | Verdict::Accepted => "/>\n".into(),
        };
    }
    xml + "  </testsuite>\n</testsuites>\n"
}
