import { expect } from 'chai';
import { execa } from 'execa';
import { once } from 'node:events';
import { chmodSync, existsSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { UsageError } from '../../../../grader/core/errors.js';
import { MAKE_LIMITS } from '../../../../grader/host/process-limits.js';
import { processGroup } from '../../../../grader/host/processes.js';
import { hostArchitecture } from '../../../../grader/host/sandbox/system-calls.js';
import { startUntrusted } from '../../../../grader/host/sandbox/untrusted.js';
import { writeStandIn } from '../../../../grader/host/tools.js';
import { CourseCheckers } from '../../../../grader/judge/checkers/course-checkers.js';
import { runMake } from '../../../../grader/submission/build/make.js';
import { writeFiles } from '../../../../grader/submission/prepare/source-tree.js';
import { cli } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools, skipBecause } from '../../support/tools.js';
import { inSandbox, make, makeIn, MODES } from './support.js';

/** Each stays small, and ends by itself, if its guard fails. */
const EXCESSES = [
  ['processes', { processes: 8 }, 'for i in 1 2 3 4 5 6 7 8; do sleep 5 & done', /more than 8 processes/],
  ['memory, in all', { memoryMegabytes: 16 }, "perl -e 'vec($x, 24e6, 8) = 1; sleep 9'", /16 MB of memory/],
  ['processor time', { cpuSeconds: 0.5 }, "perl -e '1 while (times)[0] < 3'", /0.5 s of processor time/],
  ['waiting', { idleSeconds: 0.2 }, 'sleep 9', /waited for more than 0.2 s/],
  ['the size of a file', { fileMegabytes: 1 }, 'head -c 2000000 /dev/zero > big', /File size limit/],
  [
    'disk',
    { diskMegabytes: 1 },
    'for i in 1 2; do head -c 900000 /dev/zero > $i; done',
    /wrote more than 1 MB/,
  ],
  [
    'deleted files',
    { diskMegabytes: 1 },
    'exec > x; rm x; head -c 2000000 /dev/zero; sleep 12',
    /more than 1 MB/,
  ],
  ['files', { files: 5 }, 'touch 1 2 3 4 5 6', /more than 5 files/],
  ['output', {}, 'head -c 17000000 /dev/zero', /printed more than 16 MB/],
];

describe('the sandbox', () => {
  const folderOf = scratchFolders();

  before(function () {
    requireTools(this, 'make', 'perl');
    if (MODES.length === 0) skipBecause(this, 'needs bubblewrap, root or Landlock');
  });

  for (const { mode, hidesFiles } of MODES) {
    describe(`in mode ${mode}`, () => {
      it("keeps a makefile from others' files, the environment and the network", async () => {
        let connections = 0;
        const listener = createServer((socket) => {
          connections++;
          socket.destroy();
        }).listen(0, '127.0.0.1');
        await once(listener, 'listening');
        const outside = folderOf({ secret: 'read' });
        if (hidesFiles) chmodSync(outside, 0o777);
        process.env.SANDBOX_TEST_TOKEN = 'environment';
        const connect = `IO::Socket::INET->new("127.0.0.1:${listener.address().port}") or exit; print "network"`;
        const script = `cat ${outside}/secret; touch ${outside}/made && printf ' wrote '
          printf "$SANDBOX_TEST_TOKEN "; perl -MIO::Socket::INET -e '${connect}'; echo ' end' > own; cat own`;
        try {
          expect((await make(mode, script)).stdout.trim()).to.equal('end');
          expect([connections, existsSync(join(outside, 'made'))]).to.eql([0, false]);
          expect((await make('none', script)).stdout).to.equal('read wrote  network end\n');
        } finally {
          listener.close();
          delete process.env.SANDBOX_TEST_TOKEN;
        }
      });

      it("keeps a makefile from the modes and lengths of others' files, and from their processes", async () => {
        const file = join(folderOf({ kept: 'whole' }), 'kept');
        const bystander = execa('sleep', ['60'], { reject: false });
        const state = () => [
          statSync(file).mode,
          readFileSync(file, 'utf8'),
          readFileSync(`/proc/${bystander.pid}/limits`, 'utf8'),
        ];
        const before = state();
        const { used } = hostArchitecture();
        const script = `chmod 777 ${file}
          perl -MFcntl -e 'truncate "${file}", 1; sysopen F, "${file}", $_ | O_TRUNC for O_RDONLY, O_ACCMODE;
            syscall ${used.prlimit}, ${bystander.pid}, 1, my $limit = pack ("QQ", 1, 1), 0'
          kill -0 ${bystander.pid} && echo reached; echo end`;
        try {
          expect((await make(mode, script)).stdout).to.equal('end\n');
          expect(state()).to.eql(before);
          expect((await make('none', script)).stdout).to.equal('reached\nend\n');
          state().forEach((part, at) => expect(part).not.to.equal(before[at]));
        } finally {
          bystander.kill();
        }
      });

      it("keeps a makefile from the course's checkers and from another hand-in", () =>
        inSandbox(mode, async (neighbour, theirs) => {
          await makeIn(neighbour, theirs, 'echo answer > answer; chmod 777 . answer');
          await inSandbox(mode, async (sandbox, scratch) => {
            const course = join(scratch, 'course');
            writeFiles(course, [['tests/a.ck', Buffer.from('open F, ">$ARGV[1]"; print F "FAIL\\nkept";')]]);
            const checkers = new CourseCheckers(course, 'threads', scratch, sandbox);
            const script = `cat ${theirs}/src/answer ${course}/tests/a.ck
              for file in ${course}/tests/a.ck ../checker-tools/backtrace; do echo exit > $file && echo wrote; done; echo end`;
            expect((await makeIn(sandbox, scratch, script)).stdout).to.equal('end\n');
            expect(await checkers.check('tests/a', Buffer.from(''))).to.eql({
              verdict: 'fail',
              message: 'kept',
            });
            checkers.close();
          });
        }));

      it("neither reads nor writes through a checker's links", () =>
        inSandbox(mode, async (sandbox, scratch) => {
          const secret = join(folderOf({ secret: 'PASS\n' }), 'secret');
          const course = join(scratch, 'course');
          const checker = `symlink '${secret}', $_ for $ARGV[1], 'tests/b.output';`;
          writeFiles(course, [
            ['tests/a.ck', Buffer.from(checker)],
            ['tests/b.ck', Buffer.from('1;')],
          ]);
          const checkers = new CourseCheckers(course, 'threads', scratch, sandbox);
          expect((await checkers.check('tests/a', Buffer.from(''))).verdict).to.equal('fail');
          await checkers.check('tests/b', Buffer.from('overwritten'));
          checkers.close();
          expect(readFileSync(secret, 'utf8')).to.equal('PASS\n');
        }));

      it('lets no process leave its group, or outlive the command', () =>
        inSandbox(mode, async (sandbox) => {
          const args = [
            '-MPOSIX',
            '-e',
            '$| = 1; pipe R, W; if (!fork) { print setsid () > 0 ? "left" : "stayed"; close W; sleep 9 } close W; <R>',
          ];
          const command = {
            file: '/usr/bin/perl',
            args,
            cwd: '/',
            sandbox,
            party: 'submission',
            limits: MAKE_LIMITS,
          };
          const { child, exitStatus } = startUntrusted(command, {});
          const [printed] = await Promise.all([text(child.stdout), exitStatus()]);
          expect(printed).to.equal('stayed');
          expect(processGroup(child.pid).filter(({ ended }) => !ended)).to.eql([]);
        }));

      // The same watcher measures every mode, and `landlock` starts its processes as `user` does.
      for (const [resource, limits, script, cause] of mode === 'landlock' && MODES.length > 1
        ? []
        : EXCESSES) {
        it(`fails a build that passes the limit on ${resource}, and names it`, async () => {
          const { succeeded, stderr } = await make(mode, script, limits);
          expect(succeeded).to.equal(false);
          expect(stderr).to.match(cause);
        });
      }

      it('removes folders that are locked, or deeper than a path can be', async () => {
        const script = `perl -e 'mkdir "d" x 200 and chdir "d" x 200 for 1 .. 30'; mkdir -p a/b; chmod 0 a`;
        const scratch = await inSandbox(mode, async (sandbox, scratch) => {
          expect((await makeIn(sandbox, scratch, script)).stderr).to.include('a folder that cannot be read');
          return scratch;
        });
        expect(existsSync(scratch)).to.equal(false);
      });

      it('gives no verdict when it cannot start the command', () =>
        inSandbox(mode, async (sandbox, scratch) => {
          const command = { args: [], cwd: join(scratch, 'absent'), sandbox, party: 'submission' };
          const error = await runMake(command).catch((thrown) => thrown);
          expect(error).to.be.instanceOf(UsageError);
          expect(error.message).to.include('The sandbox could not start');
        }));
    });
  }

  it('refuses where none works, with the reasons and the way out', async () => {
    const PATH = folderOf({});
    writeStandIn(PATH, 'bwrap', 'echo "bwrap: No permissions to create new namespace" >&2; exit 1');
    writeStandIn(PATH, 'perl', 'echo "setuid: Operation not permitted" >&2; exit 1');
    const grade = (flag) =>
      cli(['grade', flag, '--tests', 'alarm-zero', '--format', 'json'], { env: { PATH }, cwd: PATH });
    const [refused, allowed] = await Promise.all([grade('--sandbox'), grade('--no-sandbox')]);
    expect(refused.exitCode).to.equal(2);
    expect(refused.stderr).to.match(/bubblewrap: No permissions[^]*unprivileged user[^]*--no-sandbox/);
    expect(JSON.parse(allowed.stdout).run.sandbox).to.equal('none');
  });
});
