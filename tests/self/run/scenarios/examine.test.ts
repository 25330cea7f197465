import { expect } from 'chai';
import { resultOfLostProcess } from '../../../../grader/run/scenarios/examine.js';
import { encodeToken } from '../../../../grader/run/scenarios/token.js';

const resultOf = (progress) => resultOfLostProcess({ kind: 'explore' }, progress, 'It ended.');

describe('a search whose kernel took its process with it', () => {
  it('blames the last scenario that began, whatever else the process sent', () => {
    for (const rest of ['', '\n', 'noise\n', 's2.15.y\n', 's1.15.a0']) {
      const { runs, failures } = resultOf(`s1.15.y\ns1.15.a0r0\n${rest}`);
      expect([runs, ...failures.map(encodeToken)], rest).to.eql([2, 's1.15.a0r0']);
      expect(failures[0].violation).to.include({ rule: 'no-crash', observed: 'It ended.' });
    }
  });

  it('blames no scenario if none began, or the last had no steps', () => {
    expect(resultOf('noise\n')).to.eql({ runs: 0, failures: [], obstacle: 'It ended.' });
    expect(resultOf('s1.0._\n').obstacle).to.include('does not get as far as running a test');
  });
});
