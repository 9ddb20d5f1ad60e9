"""Reading devices over Modbus RTU and TCP. Nothing here can write to one."""
