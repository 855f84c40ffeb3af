"""MQTT: connections, topics, access rules, and the two brokers that gridflock can start."""
