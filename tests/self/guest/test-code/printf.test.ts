import { expect } from 'chai';
import { I386 } from '../../../../grader/guest/abi.js';
import { formatText, readText } from '../../../../grader/guest/test-code/printf.js';

const [TEXT, UNMAPPED] = [128, 4096];

function format(text, ...words) {
  const bytes = Buffer.alloc(256);
  words.forEach((word, at) => bytes.writeUInt32LE(word >>> 0, 4 * at));
  bytes.write('pintos', TEXT);
  const memory = {
    isMapped: (at) => at < bytes.length,
    read8: (at) => bytes[at],
    read32: (at) => bytes.readUInt32LE(at),
  };
  return formatText(text, I386.vaList(memory, 0)(), memory, I386);
}

describe("what a test's printf prints", () => {
  it('is what C gives', () => {
    expect(format('%d %u %x %c%%', -5, -5, 255, 65)).to.equal('-5 4294967291 ff A%');
    expect(format('%lld then %zu', -2, -1, 9)).to.equal('-2 then 9');
    expect(format('%d.%02d|%4d|%-4d|%03d|%02hhx', 1, 5, 42, 42, -7, 0x1ab)).to.equal('1.05|  42|42  |-07|ab');
    expect(format('%s %.3s %.*s %8s', TEXT, TEXT, 2, TEXT, TEXT)).to.equal('pintos pin pi   pintos');
  });

  it('is never cut short', () => {
    const endless = { isMapped: () => true, read8: () => 65 };
    expect([readText(endless, 0), readText(endless, 0, 5000), readText(endless, 0, 2)]).to.eql([
      undefined,
      undefined,
      'AA',
    ]);
  });

  it('leaves out what cannot be known', () => {
    expect(format('[%s] [%p] %d', UNMAPPED, 1, 7)).to.equal('[] [] 7');
    expect(format("%'10d %#x", 1234, 255)).to.equal('1234 ff');
    expect(format('%f and %d', 0, 0, 7)).to.equal(' and ');
  });
});
