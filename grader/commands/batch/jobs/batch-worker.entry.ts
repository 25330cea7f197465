/** One process of `localPool`. Its argument is its `HostOptions`. */
import { exitOnSignals } from '../../../host/cleanup.js';
import { serve, type WorkerRequest } from '../../../run/runners/remote.js';
import type { GradingJob } from './job.js';
import { type HostOptions, JobGrader } from './job-grader.js';

exitOnSignals();
process.on('disconnect', () => process.exit());
if (!process.connected) process.exit();

const grader = new JobGrader(JSON.parse(process.argv[2]) as HostOptions);
process.on('message', (request: WorkerRequest<GradingJob>) => {
  void serve(request, grader.grade.bind(grader), (reply) => process.send?.(reply));
});
