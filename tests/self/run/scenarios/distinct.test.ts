import { expect } from 'chai';
import { distinct } from '../../../../grader/run/scenarios/campaign.js';
import { decodeToken } from '../../../../grader/run/scenarios/token.js';

const failure = (rule, signature = `${rule} `, token = 's1.15.y') => ({
  ...decodeToken(token),
  violation: { rule, signature },
});
const race = (rule, signature) => failure(rule, signature, 's1.15.i9a0r0');
const kept = (...failures) => distinct(async (task) => ({ failures: [task.failure] }), failures);

describe('distinct failures', () => {
  const nested = failure('donation-received', 'donation nested');
  const plain = failure('donation-received');

  it('leave out a chain of donations only where a single one fails too', async () => {
    const handover = failure('donation-received', 'donation handover');
    expect(await kept(nested, plain, handover)).to.deep.equal([plain, handover]);
    expect(await kept(nested, handover)).to.deep.equal([handover, nested]);
  });

  it('leave out a race that may be a plain fault in another order', async () => {
    expect(await kept(race('donation-scheduled'), plain)).to.deep.equal([plain]);
    expect(await kept(race('no-lost-wakeup'), plain)).to.have.length(2);
    expect(await kept(race('no-crash', 'no-crash hang'), failure('no-crash', 'no-crash f'))).to.have.length(
      2,
    );
  });

  it('have one race for each call', async () => {
    expect(await kept(race('no-crash'), race('mutual-exclusion'))).to.have.length(1);
    const [release, wait] = ['s1.15.a6i9r6', 's1.15.a6i9w6r6'].map((token) =>
      failure('no-lost-wakeup', token, token),
    );
    expect(await kept(release, wait)).to.deep.equal([release]);
  });

  it('have one crash for lock_try_acquire, wherever it shows', async () => {
    const crashes = (token) => ['f', 'g'].map((place) => failure('no-crash', `no-crash ${place}`, token));
    expect(await kept(...crashes('s1.15.t0r0'))).to.have.length(1);
    expect(await kept(...crashes('s1.15.a0r0'))).to.have.length(2);
  });
});
