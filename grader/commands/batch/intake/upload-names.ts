/** What the name of a file or folder in a download says about who handed it in. */
import { ARCHIVE_ENDING } from '../../../submission/intake/archives.js';

export interface Owner {
  platform: 'canvas' | 'moodle' | 'brightspace' | 'plain';
  /** A student's or a group's. Empty in anonymous grading. */
  name: string;
  /** Canvas's user id or anonymous id; Moodle's participant id or group id; Brightspace's user id or group id. */
  platformId?: string;
  /** Canvas's attachment id, where it gave the same file to every member of a group. */
  sharedUpload?: number;
}

export interface UploadName extends Owner {
  late: boolean;
  /** It grows with time: Canvas's attachment id, or Brightspace's date. */
  serial?: number;
  /** On Canvas, the name that the student gave the file. */
  original?: string;
}

const MOODLE = /^(.*?)(?:_(\d*))?_assignsubmission_[a-z]+(?:_|$)/s;
const CANVAS_ANONYMOUS = /^(?:(LATE|late)_)?anon_([A-Za-z0-9]{5})_(?:(\d+)_|(?:text|link)\.html$)/;
const CANVAS_AFTER_NAME = /^_(?:(LATE|late)_)?(\d+)_(?:(\d+)_(?=.)|(?:text|link)\.html$)/s;
/** The user, the assignment, the name, and a date in the user's language. A file's own name may follow. */
const BRIGHTSPACE = /^(\d+)-\d+ - (.+?) - ((?:(?! - ).)*\b20\d\d\b(?:(?! - ).)*)/s;
/** As in `Sep 4, 2026 1159 PM`. A file's name cannot hold the colon. */
const ENGLISH_DATE = /^([a-z]+ \d+|\d+ [a-z]+),? (\d{4}) (\d\d?)[_.]?(\d\d)( [AP]M)?$/i;
/** Shorter numbers are more likely the end of a name, as in `team_12`. */
const USUAL_ID_DIGITS = 3;

/** `parts` is a match of the late mark, the user's id and the attachment's id. */
function canvasName(name: string, parts: RegExpExecArray, idPrefix = ''): UploadName {
  const [matched, late, id, serial = '0'] = parts;
  return {
    platform: 'canvas',
    name,
    platformId: idPrefix + id,
    late: Boolean(late),
    serial: Number(serial),
    original: parts.input.slice(matched.length).replace(ARCHIVE_ENDING, ''),
  };
}

function parseBrightspace(fileName: string): UploadName | undefined {
  const parts = BRIGHTSPACE.exec(fileName.replace(ARCHIVE_ENDING, ''));
  if (!parts) return undefined;
  const [, platformId, name, date] = parts;
  const [, day, year, hour, minute, half = ''] = ENGLISH_DATE.exec(date) ?? [];
  const time = day ? Date.parse(`${day} ${year} ${hour}:${minute}${half} UTC`) : NaN;
  return { platform: 'brightspace', name, platformId, late: false, serial: time || undefined };
}

/** A name may itself end in `_2`, and the student's file may begin with `1_`, so there can be several readings. */
function parseCanvas(fileName: string, knownIds: ReadonlySet<string>): UploadName | undefined {
  const anonymous = CANVAS_ANONYMOUS.exec(fileName);
  if (anonymous) return canvasName('', anonymous, 'anon_');
  const readings = [...fileName.matchAll(/_/g)].flatMap(({ index }) => {
    const name = fileName.slice(0, index);
    const rest = CANVAS_AFTER_NAME.exec(fileName.slice(index));
    return rest && !/[A-Z\s.]/.test(name) ? canvasName(name, rest) : [];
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

/** Gives nothing for a name that no platform made. `canvasIds` are the user ids of the class, where they are known. */
export function parsePlatformName(fileName: string, canvasIds: ReadonlySet<string>): UploadName | undefined {
  const moodle = MOODLE.exec(fileName);
  if (moodle) return { platform: 'moodle', name: moodle[1], platformId: moodle[2] || undefined, late: false };
  return parseBrightspace(fileName) ?? parseCanvas(fileName, canvasIds);
}

/** The keys that `names` give more than one value. */
function clash(
  names: readonly UploadName[],
  key: 'serial' | 'platformId',
  value: 'original' | 'name' | 'platformId',
): Set<UploadName[typeof key]> {
  const first = new Map(names.map((name) => [name[key], name[value]]));
  return new Set(names.filter((name) => first.get(name[key]) !== name[value]).map((name) => name[key]));
}

/** As `parsePlatformName`, for the files of one download, whose names must also fit together. */
export function parseDownloadNames(
  fileNames: readonly string[],
  canvasIds: ReadonlySet<string>,
): (UploadName | undefined)[] {
  const names = fileNames.map((fileName) => parsePlatformName(fileName, canvasIds));
  const of = (platform: Owner['platform']): UploadName[] =>
    names.flatMap((name) => (name?.platform === platform ? name : []));
  const files = of('canvas').filter(({ serial }) => serial);
  // Canvas gives an attachment one name and a user one name, so `p1_2026_10_ann` beside `p1_2026_10_bo` is not its work.
  const isCanvas = clash(files, 'serial', 'original').size + clash(files, 'platformId', 'name').size === 0;
  const shared = clash(files, 'serial', 'platformId');
  // Uploads whose order is unknown count as one, so that none is taken for the newest.
  const undated = new Set(of('brightspace').flatMap(({ serial, platformId }) => (serial ? [] : platformId)));
  return names.map((name) => {
    if (name?.platform === 'brightspace' && undated.has(name.platformId))
      return { ...name, serial: undefined };
    if (name?.platform !== 'canvas') return name;
    if (!isCanvas) return undefined;
    return shared.has(name.serial) ? { ...name, sharedUpload: name.serial } : name;
  });
}
