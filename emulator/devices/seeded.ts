/** The random numbers with which a seed varies the devices' timing. A device keeps only a count of its draws. */

/** MurmurHash3's finaliser: a bijection on 32 bits in which every input bit moves every output bit. */
function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** Number `index` of a seed's sequence, in [0, 1). */
export function draw(seed: number, index: number): number {
  return scramble(scramble(seed) + index) / 2 ** 32;
}

const SHORTEST_FACTOR = 0.25;
const LONGEST_FACTOR = 40;

/**
 * What a seed multiplies a disk's latency by for its request number `index`. As on a busy host, most requests are quick and a
 * few take milliseconds, with a mean near 1. Square roots are exact on every host, which `Math.pow` is not.
 */
export function latencyFactor(seed: number, index: number): number {
  const root = Math.sqrt(1 - draw(~seed, index));
  return Math.min(SHORTEST_FACTOR / (root * Math.sqrt(root)), LONGEST_FACTOR);
}
