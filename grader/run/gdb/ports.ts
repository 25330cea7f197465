/** The stub lets its client do anything to the machine, so no other host may reach it. */
export const LOOPBACK = '127.0.0.1';
/** The stock launcher's port, which `debugpintos` connects to. */
export const DEFAULT_GDB_PORT = 1234;
export const MAX_PORT = 65535;
