"""MQTT: connections, topics, access rules, the bundled broker, and link faults."""
