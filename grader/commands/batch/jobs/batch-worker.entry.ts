/** One process of a `LocalPool`. Its argument is its `HostOptions`; each message is a job, and each reply an outcome. */
import { exitOnSignals } from '../../../host/cleanup.js';
import type { GradingJob } from './job.js';
import { type HostOptions, JobGrader } from './job-grader.js';

exitOnSignals();
process.on('disconnect', () => process.exit());
if (!process.connected) process.exit();

const grader = new JobGrader(JSON.parse(process.argv[2]) as HostOptions);
process.on('message', (job: GradingJob) => {
  void grader.grade(job).then((outcome) => process.send?.(outcome));
});
