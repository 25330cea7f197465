import { scoreEvidence } from '../../../grader/judge/rubric/score.js';
import { parseYamlRubric } from '../../../grader/judge/rubric/yaml-rubric.js';

export const RUN = {
  submission: 'tree',
  kernel: 'c',
  project: 'threads',
  clockMips: 1.5,
  seed: 7,
  graderVersion: '1.0.0',
};

export const RUBRIC_YAML = `version: 1
sections:
  - title: Sleeping
    weight: 60
    tests:
      tests/demo/nap: 1
      tests/demo/doze: 2
  - title: Waking
    weight: 40
    tests:
      tests/demo/wake: 4
`;

/** Evidence of a run, from `{ nap: 'pass', doze: { verdict: 'fail', message } }`. */
export function evidenceOf(results, rest = {}) {
  const tests = Object.entries(results).map(([name, result]) => ({
    name: `tests/demo/${name}`,
    ...(typeof result === 'string' ? { verdict: result } : result),
  }));
  return { tests, findings: [], notes: [], run: RUN, ...rest };
}

export function reportOf(results, rest = {}, yaml = RUBRIC_YAML) {
  return scoreEvidence(evidenceOf(results, rest), parseYamlRubric(yaml, 'rubric.yaml'));
}

export function findingOf(rule, severity = 'error') {
  return { rule, severity, message: `${rule} was broken`, replay: 'pintos-grader check --seed 3' };
}

const utf16 = (text) => Buffer.from(text, 'utf16le');

/** The ways in which people's editors save the same text. */
export const SAVED_FORMS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a byte-order mark': (text) => Buffer.from(`\ufeff${text}`),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'UTF-16LE with a byte-order mark and CRLF': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16BE with a byte-order mark': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16LE': utf16,
  'UTF-16BE': (text) => utf16(text).swap16(),
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
};
