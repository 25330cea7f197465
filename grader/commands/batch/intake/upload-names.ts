/** What the name of a file or folder in a download says about who handed it in. */
import { ARCHIVE_ENDING } from '../../../submission/intake/archives.js';

export interface Owner {
  platform: 'canvas' | 'moodle' | 'plain';
  /** A student's or a group's. Empty in anonymous grading. */
  name: string;
  /** Canvas's user id or anonymous id; Moodle's participant id or group id. */
  platformId?: string;
}

export interface UploadName extends Owner {
  late: boolean;
  /** Canvas's attachment id, which grows with time. */
  serial?: number;
}

const MOODLE = /^(.*?)(?:_(\d*))?_assignsubmission_[a-z]+(?:_|$)/s;
const CANVAS_ANONYMOUS = /^(?:(LATE|late)_)?anon_([A-Za-z0-9]{5})_(?:(\d+)_|(?:text|link)\.html$)/;
const CANVAS_AFTER_NAME = /^_(?:(LATE|late)_)?(\d+)_(?:(\d+)_.|(?:text|link)\.html$)/s;
/** Shorter numbers are more likely the end of a name, as in `team_12`. */
const USUAL_ID_DIGITS = 3;

function canvasName(
  name: string,
  late: string | undefined,
  id: string,
  serial: string | undefined,
): UploadName {
  return { platform: 'canvas', name, platformId: id, late: late !== undefined, serial: Number(serial ?? 0) };
}

/** A name may itself end in `_2`, and the student's file may begin with `1_`, so there can be several readings. */
function parseCanvas(fileName: string, knownIds: ReadonlySet<string>): UploadName | undefined {
  const anonymous = CANVAS_ANONYMOUS.exec(fileName);
  if (anonymous) return canvasName('', anonymous[1], `anon_${anonymous[2]}`, anonymous[3]);
  const readings = [...fileName.matchAll(/_/g)].flatMap(({ index }) => {
    const name = fileName.slice(0, index);
    const rest = CANVAS_AFTER_NAME.exec(fileName.slice(index));
    return rest && !/[A-Z\s.]/.test(name) ? canvasName(name, rest[1], rest[2], rest[3]) : [];
  });
  return (
    readings.find(({ platformId = '' }) => knownIds.has(platformId)) ??
    readings.find(({ platformId = '' }) => platformId.length >= USUAL_ID_DIGITS) ??
    readings.at(0)
  );
}

export function plainName(fileName: string, isFolder: boolean): UploadName {
  return {
    platform: 'plain',
    name: (isFolder ? fileName : fileName.replace(ARCHIVE_ENDING, '')) || fileName,
    late: false,
  };
}

/** Nothing, for a name that no platform made. `canvasIds` are the user ids of the class, where they are known. */
export function parsePlatformName(fileName: string, canvasIds: ReadonlySet<string>): UploadName | undefined {
  const moodle = MOODLE.exec(fileName);
  if (moodle) return { platform: 'moodle', name: moodle[1], platformId: moodle[2] || undefined, late: false };
  return parseCanvas(fileName, canvasIds);
}
