/** The last step of the build: what grading the built-in kernel would otherwise do each time. */
import { preparseBuiltInRubrics } from '../../judge/rubric/load.js';
import { precompileBuiltIn } from '../../submission/typescript/submission.js';

await Promise.all([precompileBuiltIn(), preparseBuiltInRubrics()]);
