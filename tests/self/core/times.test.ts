import { expect } from 'chai';
import { formatTime, parseTime } from '../../../grader/core/times.js';

describe('times that people write', () => {
  it('reads offsets and zones, in summer and in winter', () => {
    for (const text of [
      '2026-10-05T23:59-07:00',
      '2026-10-06T06:59:00.000Z',
      ' 2026-10-05  23:59:00 -0700',
      '2026/10/5 11:59\u202fPM America/Los_Angeles',
      '2026-10-06 12:29 pm Asia/Kolkata',
      '2026-10-06 14:59 UTC+8',
      '2026-10-06 6:59 utc',
    ])
      expect(formatTime(parseTime(text)), text).to.equal('2026-10-06T06:59:00Z');
    expect(formatTime(parseTime('2026-12-05 12:00 am', 'Europe/London'))).to.equal('2026-12-05T00:00:00Z');
    expect(formatTime(parseTime('2026-12-05 10:00Z', 'Asia/Seoul'))).to.equal('2026-12-05T10:00:00Z');
  });

  it('refuses whatever could mean two instants, or none', () => {
    for (const [text, why] of [
      ['2026-10-05 23:59', 'has no time zone'],
      ['2026-10-05', 'has no time of day'],
      ['05/10/2026 23:59 UTC', 'starts with the year'],
      ['2026-10-05 23:59 CST', 'neither an offset'],
      ['2026-10-05 23:59 Mars/Olympus', 'neither an offset'],
      ['2026-02-30 10:00 UTC', 'not a real date'],
      ['2026-10-05 13:00 am UTC', 'not a real date'],
      ['2026-11-01 01:30 America/New_York', 'comes twice'],
      ['2026-03-08 02:30 America/New_York', 'is skipped'],
    ])
      expect(() => parseTime(text), text).to.throw(why);
  });
});
