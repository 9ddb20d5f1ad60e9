/* Serves unit 1 on an inherited descriptor: "rtu FD" (a pty) or "tcp FD" (a listening socket).
 * Of 200 registers, holding register n holds 257 n and input register n holds 65535 - n. */
#include <modbus/modbus.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv)
{
    if (argc != 3) {
        return 2;
    }
    int is_tcp = strcmp(argv[1], "tcp") == 0;
    int descriptor = atoi(argv[2]);
    modbus_t *context = is_tcp ? modbus_new_tcp("127.0.0.1", 0) : modbus_new_rtu("pty", 9600, 'N', 8, 1);
    modbus_mapping_t *map = modbus_mapping_new(0, 0, 200, 200);
    for (int n = 0; n < 200; n++) {
        map->tab_registers[n] = (uint16_t)(257 * n);
        map->tab_input_registers[n] = (uint16_t)(65535 - n);
    }
    modbus_set_slave(context, 1);
    if (is_tcp) {
        modbus_tcp_accept(context, &descriptor);
    } else {
        modbus_set_socket(context, descriptor);
    }
    uint8_t request[MODBUS_MAX_ADU_LENGTH];
    for (int length; (length = modbus_receive(context, request)) >= 0;) {
        modbus_reply(context, request, length, map);
    }
    return 0;
}
