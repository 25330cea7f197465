import { expect } from 'chai';
import { execa } from 'execa';
import { availableParallelism, getPriority } from 'node:os';

const MODULE = new URL('../../../grader/host/processes.js', import.meta.url);

describe('favouring the main thread', () => {
  it('lowers the other threads where that can help, and never the main one or its children', async () => {
    const script = `
      import { execFileSync } from 'node:child_process';
      import { existsSync, readdirSync } from 'node:fs';
      import { getPriority } from 'node:os';
      import { favourThisThread } from ${JSON.stringify(MODULE)};
      const threads = existsSync('/proc/self/task') ? readdirSync('/proc/self/task').map(Number) : [];
      favourThisThread();
      console.log(JSON.stringify({
        main: getPriority(),
        child: Number(execFileSync(process.execPath, ['-p', 'String(os.getPriority())'])),
        lowered: threads.some((thread) => getPriority(thread) > getPriority()),
      }));`;
    const { stdout } = await execa(process.execPath, ['--import=tsx', '--input-type=module', '-e', script]);
    expect(JSON.parse(stdout)).to.eql({
      main: getPriority(),
      child: getPriority(),
      lowered: process.platform === 'linux' && availableParallelism() > 1 && getPriority() < 19,
    });
  });
});
