import picocolors from 'picocolors';
import { printable } from '../../core/printable.js';
import { installCommand, type System } from '../../host/packages.js';
import type { Check } from './checks.js';

const SYSTEM_NAMES = {
  apt: 'Debian or Ubuntu, in WSL too',
  dnf: 'Fedora',
  brew: 'macOS, with Homebrew',
};
const STATUS_WIDTH = 'optional  '.length;

export function isReady(checks: readonly Check[]): boolean {
  return checks.every(({ works, required }) => works || !required);
}

/** A row for each check, one command that installs what is lacking, and the verdict. */
export function renderChecks(checks: readonly Check[], system: System, color: boolean): string {
  const { green, red, yellow } = picocolors.createColors(color);
  const nameWidth = Math.max(...checks.map(({ name }) => name.length)) + 2;
  const rows = checks.map(({ name, works, required, detail, advice }) => {
    const [status, paint] = works ? ['ok', green] : required ? ['MISSING', red] : ['optional', yellow];
    const text = printable(advice === undefined ? detail : `${detail}\n${advice}`);
    const indented = text.replaceAll('\n', `\n${' '.repeat(STATUS_WIDTH + nameWidth)}`);
    return paint(status.padEnd(STATUS_WIDTH)) + name.padEnd(nameWidth) + indented;
  });
  const wanted = checks.flatMap(({ packages }) => packages ?? []);
  const fix = `To install what is lacking, on ${SYSTEM_NAMES[system.manager]}:\n\n  ${installCommand(wanted, system)}`;
  const verdict = isReady(checks)
    ? 'This computer can grade C trees and TypeScript kernels.'
    : 'This computer cannot grade C trees yet.';
  return `${[rows.join('\n'), ...(wanted.length > 0 ? [fix] : []), verdict].join('\n\n')}\n`;
}
