/** Reads the times that people write, such as a deadline. A time is never read in this computer's own zone. */
import { UsageError } from './errors.js';

export const MINUTE_MS = 60_000;
export const DAY_MS = 24 * 60 * MINUTE_MS;
const TIME =
  /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:(?:T|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?(?: ?([ap])m\b)?)? ?(.*)$/i;
const OFFSET = /^(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?$/i;
const LARGEST_OFFSET_HOURS = 14;
const EXAMPLES = '2026-10-05T23:59-07:00, "2026-10-05 23:59 UTC" or "2026-10-05 23:59 America/Los_Angeles"';

/** Gives how far a zone's clocks are ahead of UTC at an instant, in milliseconds. */
type Zone = (instant: number) => number;

function zoneNamed(name: string): Zone | undefined {
  if (/^(Z|UTC|GMT)$/i.test(name)) return () => 0;
  const [, sign, hours, minutes = '0'] = OFFSET.exec(name) ?? [];
  if (sign !== undefined) {
    const ahead = Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * MINUTE_MS;
    return Number(hours) <= LARGEST_OFFSET_HOURS ? () => ahead : undefined;
  }
  // An abbreviation such as CST or IST stands for several zones.
  if (!name.includes('/')) return undefined;
  try {
    const format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
    return (instant) => zoneNamed(format.format(instant).replace(/^.* /, ''))?.(instant) ?? NaN;
  } catch {
    return undefined;
  }
}

function fieldsOf(text: string): RegExpExecArray | null {
  return TIME.exec(text.normalize('NFKC').replaceAll('\u2212', '-').replace(/\s+/g, ' ').trim());
}

/** The zone that a time is written with, if any. */
export function zoneOf(text: string): string | undefined {
  return fieldsOf(text)?.at(-1) || undefined;
}

/** A time as the clocks of `zoneName` show it. */
export function formatLocalTime(time: Date, zoneName = 'UTC'): string {
  const shown = new Date(time.getTime() + (zoneNamed(zoneName)?.(time.getTime()) ?? 0));
  return formatTime(shown)
    .replace('T', ' ')
    .replace(/(:00)?Z$/, '');
}

/** The same time of day in `zoneName`, whole `days` later. A day is not 24 hours long when the clocks change. */
export function addDays(time: Date, days: number, zoneName = 'UTC'): Date {
  const zone = zoneNamed(zoneName) ?? (() => 0);
  const later = time.getTime() + days * DAY_MS;
  return new Date(later + zone(time.getTime()) - zone(later));
}

/**
 * The instant that `text` names: a date with the year first, a time of day, and an offset or a zone's full name.
 * `defaultZone` stands in where the text has no zone. Throws a `UsageError` for whatever could mean two instants.
 */
export function parseTime(text: string, defaultZone?: string): Date {
  const refuse = (why: string): UsageError => new UsageError(`"${text}" ${why}. Write it as ${EXAMPLES}.`);
  const match = fieldsOf(text);
  if (!match) throw refuse('is not a time that starts with the year');
  const [, year, month, day, hour, minute, second = '0', half, written] = match;
  if (hour === undefined) throw refuse('has no time of day');
  const zoneName = written || defaultZone;
  if (zoneName === undefined) throw refuse('has no time zone');
  const zone = zoneNamed(zoneName);
  if (!zone) throw refuse(`has the zone "${zoneName}", which is neither an offset nor a zone's full name`);

  const hours = half === undefined ? Number(hour) : (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0);
  const fields = [
    Number(year),
    Number(month) - 1,
    Number(day),
    hours,
    Number(minute),
    Number(second),
  ] as const;
  const clock = new Date(Date.UTC(...fields));
  const read = [clock.getUTCFullYear(), clock.getUTCMonth(), clock.getUTCDate()];
  read.push(clock.getUTCHours(), clock.getUTCMinutes(), clock.getUTCSeconds());
  if (read.join() !== fields.join() || (half !== undefined && Number(hour) > 12))
    throw refuse('is not a real date and time');

  const shown = clock.getTime();
  const offsets = new Set([zone(shown - DAY_MS), zone(shown + DAY_MS)]);
  const instants = [...offsets].flatMap((ahead) => (zone(shown - ahead) === ahead ? shown - ahead : []));
  if (instants.length === 1) return new Date(instants[0]);
  throw new UsageError(
    `"${text}" ${instants.length === 0 ? 'is skipped' : 'comes twice'} when the clocks change in ${zoneName}. Give an offset, such as -07:00, in place of the zone.`,
  );
}

/** An instant in ISO 8601, in UTC and whole seconds. `parseTime` reads it back. */
export function formatTime(time: Date): string {
  return time.toISOString().replace(/\.\d+Z$/, 'Z');
}
