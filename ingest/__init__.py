"""The line both ways: reader, spool, recorder, command sender; and MQTT. Internal: use the command."""
