/** What an output folder knows of each hand-in, so that a run which is given only some can still score the whole class. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeAtomically } from '../../host/files.js';
import type { Sources } from '../../submission/intake/sources.js';
import type { NamedOwner } from './intake/download.js';
import type { NotGraded } from './jobs/job.js';
import { newerFolder } from './manifest.js';
import type { HandInResult } from './results.js';

const RECORD_VERSION = 1;

/** All that scoring needs of a hand-in's files. With the course and the options, `hash` leads to the stored outcome. */
export type Receipt = Omit<Sources, 'files'> & { hash: string; codeHash?: string };

export interface HandInRecord {
  owner: NamedOwner;
  late: boolean;
  /** Its files, or why they could not be read. Absent until a run reads them. */
  receipt?: Receipt | NotGraded;
  /** Why it could not be read, if its report may say so. */
  reason?: string;
  /** Its last score, in percent. */
  score?: number;
}

export interface ClassRecord {
  handIns: HandInRecord[];
  /** The options that named the class and its gradebook, such as `--roster`. */
  options: string[];
}

function readJson(path: string): unknown {
  try {
    return JSON.parse(readFileSync(path, 'utf8'));
  } catch {
    return undefined;
  }
}

function recordOf({
  platform,
  name,
  platformId,
  sharedUpload,
  id,
  outcome,
  ...rest
}: HandInResult): HandInRecord {
  const { late, submittedAt, notes, attention = [], codeHash } = rest;
  const owner = { platform, name, platformId, sharedUpload, id };
  if (outcome.status === 'skipped') return { owner, late };
  if (outcome.status !== 'graded') return { owner, late, receipt: outcome };
  const { kernel = 'c', submission: path = id, sourceHash: hash = '', commit, laidOver } = outcome.run ?? {};
  return {
    owner,
    late,
    score: outcome.score,
    receipt: { kernel, path, hash, codeHash, late, commit, submittedAt, laidOver, notes, attention },
  };
}

/** A folder of an earlier release has no record, nor has one whose record is damaged. Its summary then stands in. */
export function readClassRecord(out: string): ClassRecord {
  const record = readJson(join(out, 'state', 'class.json')) as
    (ClassRecord & { version?: number }) | undefined;
  if (record?.version === RECORD_VERSION) return record;
  if (Number(record?.version) > RECORD_VERSION) throw newerFolder(out);
  const summary = readJson(join(out, 'summary.json')) as { handIns?: HandInResult[] } | undefined;
  return { handIns: Array.isArray(summary?.handIns) ? summary.handIns.map(recordOf) : [], options: [] };
}

export function writeClassRecord(out: string, record: ClassRecord): void {
  writeAtomically(join(out, 'state', 'class.json'), JSON.stringify({ version: RECORD_VERSION, ...record }));
}
