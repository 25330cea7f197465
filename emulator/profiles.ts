/** The ways in which the simulators that courses use differ from each other, as far as a Pintos kernel can tell. */

export interface FirmwareProfile {
  /** RAM that the firmware keeps for itself, and leaves out of the size that it reports. */
  reservedKilobytes: number;
  /** Where the interrupt handlers start in the firmware's segment. It is the first word of physical memory. */
  handlersOffset: number;
}

export interface AtaProfile {
  /** How long a disk is busy before each interrupt. It is never less than one instruction. */
  latencySeconds: number;
  /** Whether the end of a soft reset raises the channel's interrupt. */
  interruptsAfterReset: boolean;
}

export interface MachineProfile {
  /** The usual speed, in millions of instructions per guest second. */
  mips: number;
  firmware: FirmwareProfile;
  ata: AtaProfile;
}

/** A handler's offset has no zero in its low byte, since some kernels read the byte at PHYS_BASE by mistake. */
const HANDLERS_OFFSET = 0xe053;

export const PROFILES = {
  /** Bochs 2.6.2, as the stock launcher sets it up. */
  bochs: {
    mips: 1,
    firmware: { reservedKilobytes: 0, handlersOffset: HANDLERS_OFFSET },
    ata: { latencySeconds: 0, interruptsAfterReset: false },
  },
  /** QEMU 7.2 with no `-icount`. Its speed and its disk's latency follow the host's, so these are typical values. */
  qemu: {
    mips: 300,
    firmware: { reservedKilobytes: 128, handlersOffset: HANDLERS_OFFSET },
    ata: { latencySeconds: 100e-6, interruptsAfterReset: true },
  },
} satisfies Record<string, MachineProfile>;

/** The generic machine's disk has no latency below this speed. */
const SLOWEST_GENERIC_MIPS_WITH_LATENCY = 2;

/**
 * The machine of version 0.1, which imitates neither simulator. That version's replay commands and all scenario tokens
 * run on it, so nothing that a guest can see of it may ever change.
 */
export function genericProfile(mips: number): MachineProfile {
  return {
    mips,
    firmware: { reservedKilobytes: 0, handlersOffset: 0 },
    ata: {
      latencySeconds: mips < SLOWEST_GENERIC_MIPS_WITH_LATENCY ? 0 : 100e-6,
      interruptsAfterReset: false,
    },
  };
}
