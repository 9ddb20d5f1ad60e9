"""Points from JSON over HTTP and from MQTT topics. Threads do the waiting, so these need Linux."""
