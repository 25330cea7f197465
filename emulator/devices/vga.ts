import type { Device, Motherboard } from './motherboard.js';

export const CRTC_PORT = 0x3d4;
const CRTC_REGISTERS = 0x19;
const STATUS_PORT = 0x3da;
const STATUS_RETRACE = 0x09;

/** The CRT controller's registers, which hold the cursor. Text memory is plain RAM. */
export class Vga implements Device {
  state = { index: 0, registers: new Uint8Array(CRTC_REGISTERS), status: 0 };

  constructor(board: Motherboard) {
    board.ports.attach(CRTC_PORT, 2, {
      read: (offset) => {
        const { index, registers } = this.state;
        if (offset === 0) return index;
        return index < CRTC_REGISTERS ? registers[index] : 0xff;
      },
      write: (offset, value) => {
        if (offset === 0) this.state.index = value;
        else if (this.state.index < CRTC_REGISTERS) this.state.registers[this.state.index] = value;
      },
    });
    // Retrace comes and goes with each read, so that a wait for either state ends.
    board.ports.attach(STATUS_PORT, 1, { read: () => (this.state.status ^= STATUS_RETRACE) });
  }
}
