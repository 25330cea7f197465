import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { UsageError } from '../../../../grader/core/errors.js';
import { builtInRubric } from '../../../../grader/judge/rubric/load.js';
import { maxPointsOf } from '../../../../grader/judge/rubric/rubric.js';
import { parseYamlRubric } from '../../../../grader/judge/rubric/yaml-rubric.js';
import { publishedSchema } from '../../../../grader/judge/rubric/yaml-schema.js';
import { RUBRIC_YAML } from '../../support/reports.js';

describe('YAML rubrics', () => {
  for (const [from, to, message] of [
    ['weight: 40', 'wieght: 40', 'r.yaml:9: unknown key "wieght". Did you mean "weight"?'],
    [
      'weight: 40',
      'weight: 40\n    colour: red',
      'r.yaml:10: unknown key "colour". The keys here are title,',
    ],
    ['weight: 40', 'weight: 40%', 'r.yaml:9: "weight" must be a number, but is "40%".'],
    [
      'weight: 40',
      'weight: 40\n    visibility: hiden',
      /r.yaml:10: "visibility" must be one of .*Did you mean "hidden"/,
    ],
    ['    weight: 40\n', '', 'r.yaml:8: "weight" is missing.'],
    ['doze: 2', 'doze: "2"', 'r.yaml:7: "tests/demo/doze" is "2". Write it without quotes.'],
    ['doze: 2', 'doze: -2', 'r.yaml:7: "tests/demo/doze" must not be negative.'],
    ['doze: 2', 'doze:', 'r.yaml:7: "tests/demo/doze" must be a number, but is empty.'],
    ['doze: 2', 'doze: { point: 2 }', 'r.yaml:7: unknown key "point". Did you mean "points"?'],
    ['doze: 2', 'doze: { points: 2, visible: no }', 'r.yaml:7: unknown key "visible".'],
    ['doze: 2', 'nap: 2', 'r.yaml:7: bad YAML: Map keys must be unique'],
    ['doze: 2', 'doze: *two', 'r.yaml:7: bad YAML'],
    ['      tests/demo/doze', '\ttests/demo/doze', 'r.yaml:7: bad YAML: Tabs are not allowed'],
    ['tests/demo/wake: 4', '- wake', 'r.yaml:10: "tests" must be lines of "name: points", but is a list.'],
    ['wake: 4', 'wake: 0', 'r.yaml:8: section "Waking" has no points to earn'],
    ['weight: 40', 'weight: 0\n    rules: { busy-wait: -1 }', 'r.yaml:8: section "Waking" has weight 0'],
    [
      'version: 1',
      'version: 2\nnovelty: 1',
      /^r.yaml:1: this release reads rubrics of version 1, but "version" is 2.$/,
    ],
    ['version: 1\n', '', 'r.yaml:1: the line "version: 1" is missing.'],
    [RUBRIC_YAML, '', 'r.yaml:1: a rubric must be lines of "key: value", but is empty.'],
  ]) {
    it(`refuses with: ${message}`, () => {
      expect(() => parseYamlRubric(RUBRIC_YAML.replace(from, to), 'r.yaml')).to.throw(UsageError, message);
    });
  }

  it('take no-break spaces for spaces', () => {
    const pasted = RUBRIC_YAML.replaceAll(' ', '\u00a0');
    expect(parseYamlRubric(pasted, 'r.yaml')).to.eql(parseYamlRubric(RUBRIC_YAML, 'r.yaml'));
  });

  it('are described by the published schema (scripts/rubric-schema.ts rewrites it)', () => {
    const published = readFileSync(
      new URL('../../../../rubrics/rubric.schema.json', import.meta.url),
      'utf8',
    );
    expect(JSON.parse(published)).to.eql(publishedSchema());
  });

  it('accept the example in the manual', () => {
    const manual = readFileSync(new URL('../../../../docs/rubrics.md', import.meta.url), 'utf8');
    const { sections } = parseYamlRubric(/```yaml\n(.*?)```/s.exec(manual)[1], 'manual');
    expect(sections.map(({ weight }) => weight)).to.eql([30, 70]);
  });
});

describe('built-in rubrics', () => {
  it('give the threads tests the weights of stock Pintos', async () => {
    const rubric = await builtInRubric('threads');
    expect(rubric.sections.map(({ weight, entries }) => [weight, maxPointsOf(entries)])).to.eql([
      [20, 18],
      [40, 38],
      [40, 37],
    ]);
  });

  it('say what to do for a project that has none', async () => {
    const error = await builtInRubric('vm').catch((thrown) => thrown);
    expect(error).to.be.instanceOf(UsageError).with.property('message').that.includes('--course DIR');
  });
});
