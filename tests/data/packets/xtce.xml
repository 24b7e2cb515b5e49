<?xml version="1.0" encoding="UTF-8"?>
<!-- An invented spacecraft. APID 5 has a fixed layout; APID 6 has a length that varies. -->
<SpaceSystem name="Invented" xmlns="http://www.omg.org/spec/XTCE/20180204">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="U5"><IntegerDataEncoding sizeInBits="5" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U8"><IntegerDataEncoding sizeInBits="8" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U11"><IntegerDataEncoding sizeInBits="11" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U16"><IntegerDataEncoding sizeInBits="16" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="Day">
        <UnitSet><Unit>day</Unit></UnitSet><IntegerDataEncoding sizeInBits="16" encoding="unsigned"/>
      </IntegerParameterType>
      <IntegerParameterType name="Ms">
        <UnitSet><Unit>ms</Unit></UnitSet><IntegerDataEncoding sizeInBits="32" encoding="unsigned"/>
      </IntegerParameterType>
      <EnumeratedParameterType name="Mode">
        <IntegerDataEncoding sizeInBits="3" encoding="unsigned"/>
        <EnumerationList><Enumeration value="0" label="SAFE"/><Enumeration value="1" label="SCIENCE"/></EnumerationList>
      </EnumeratedParameterType>
      <FloatParameterType name="Temperature">
        <UnitSet><Unit>°C</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="13" encoding="twosComplement">
          <DefaultCalibrator><PolynomialCalibrator>
            <Term coefficient="20" exponent="0"/><Term coefficient="0.25" exponent="1"/>
          </PolynomialCalibrator></DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatParameterType>
      <FloatParameterType name="Volts">
        <FloatDataEncoding sizeInBits="32" byteOrder="leastSignificantByteFirst"/>
      </FloatParameterType>
      <BinaryParameterType name="Dump">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="COUNT"/><LinearAdjustment slope="8" intercept="0"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="FLAGS" parameterTypeRef="U5"/>
      <Parameter name="APID" parameterTypeRef="U11"/>
      <Parameter name="SEQUENCE" parameterTypeRef="U16"/>
      <Parameter name="LENGTH" parameterTypeRef="U16"/>
      <Parameter name="DAY" parameterTypeRef="Day"/>
      <Parameter name="MS" parameterTypeRef="Ms"/>
      <Parameter name="MODE" parameterTypeRef="Mode"/>
      <Parameter name="TEMP" parameterTypeRef="Temperature"/>
      <Parameter name="BUS" parameterTypeRef="Volts"/>
      <Parameter name="COUNT" parameterTypeRef="U8"/>
      <Parameter name="DUMP" parameterTypeRef="Dump"/>
      <Parameter name="AFTER" parameterTypeRef="U8"/>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="Header" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="FLAGS"/><ParameterRefEntry parameterRef="APID"/>
          <ParameterRefEntry parameterRef="SEQUENCE"/><ParameterRefEntry parameterRef="LENGTH"/>
          <ParameterRefEntry parameterRef="DAY"/><ParameterRefEntry parameterRef="MS"/>
        </EntryList>
      </SequenceContainer>
      <SequenceContainer name="Health">
        <EntryList>
          <ParameterRefEntry parameterRef="MODE"/><ParameterRefEntry parameterRef="TEMP"/>
          <ParameterRefEntry parameterRef="BUS"/>
        </EntryList>
        <BaseContainer containerRef="Header">
          <RestrictionCriteria><Comparison parameterRef="APID" value="5"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Memory">
        <EntryList>
          <ParameterRefEntry parameterRef="COUNT"/><ParameterRefEntry parameterRef="DUMP"/>
          <ParameterRefEntry parameterRef="AFTER"/>
        </EntryList>
        <BaseContainer containerRef="Header">
          <RestrictionCriteria><Comparison parameterRef="APID" value="6"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
  </TelemetryMetaData>
</SpaceSystem>
