import { findTool } from '../../../grader/host/tools.js';

/** Skips the test or suite of `context`, saying why. CI runs with `--forbid-pending`, so there it fails. */
export function skipBecause(context, reason) {
  console.log(`\n  skipped "${context.test.parent.fullTitle()}": ${reason}`);
  context.skip();
}

/** Skips the test or suite of `context` unless every system tool is installed. */
export function requireTools(context, ...tools) {
  const missing = tools.filter((tool) => !findTool(tool));
  if (missing.length > 0) skipBecause(context, `needs ${missing.join(', ')}`);
}
