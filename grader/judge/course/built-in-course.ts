import { suites } from '../../../tests/suites.js';
import { UsageError } from '../../core/errors.js';
import { didYouMean } from '../../core/wording.js';
import { decodeTranscript } from '../../host/decode.js';
import { parseLaunchOptions } from '../../submission/disks/launch-options.js';
import { builtInRubric } from '../rubric/load.js';
import type { Course } from './course.js';

/** One of the suites that come with the package. */
export function builtInCourse(project: string): Course {
  const suite = suites.find(({ name }) => name === project);
  if (!suite) {
    const names = suites.map(({ name }) => name);
    throw new UsageError(
      `A TypeScript kernel has no project "${project}", only ${names.join(' and ')}.${didYouMean(project, names)}`,
    );
  }
  const tests = new Map(suite.tests.map((test) => [`tests/${project}/${test.name}`, test]));
  return {
    tests: [...tests].map(([name, test]) => ({
      name,
      breaks: test.breaks,
      launch: parseLaunchOptions([
        '-k',
        '-T',
        `${test.timeoutSeconds}`,
        '--',
        '-q',
        ...test.kernelFlags,
        'run',
        test.name,
      ]),
    })),
    async check(name, transcript) {
      const test = tests.get(name);
      if (!test) throw new Error(`No built-in test is called ${name}.`);
      return test.check(decodeTranscript(transcript));
    },
    rubric: () => builtInRubric(project),
    close() {},
  };
}
