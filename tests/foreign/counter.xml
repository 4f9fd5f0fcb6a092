<?xml version="1.0" encoding="ISO-8859-1"?>
<pnml>
  <net id="counter" type="P/T net">
    <definition id="pace" name="pace" expression="1.0"/>
    <place id="P0">
      <name><value>caf&#233; queue</value></name>
      <initialMarking><value>Default,0</value></initialMarking>
      <capacity><value>2</value></capacity>
    </place>
    <transition id="T0">
      <name><value>enter</value></name><rate><value>1.0</value></rate><timed><value>true</value></timed>
    </transition>
    <transition id="T1">
      <name><value>if</value></name><rate><value>1.0</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>true</value></infiniteServer>
      <toolspecific tool="PIPE" version="2.5" rateDefinition="pace"/>
    </transition>
    <arc id="a" source="T0" target="P0"><inscription><value>Default,1</value></inscription></arc>
    <arc id="b" source="P0" target="T1"><inscription><value>1</value></inscription><type value="normal"/></arc>
  </net>
</pnml>
