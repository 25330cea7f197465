/** Pintos's system calls, and the public functions of its kernel that serve them. */
import type { Architecture } from '../../core/machines.js';
import { isTrue } from '../abi.js';

/** What a function gives when it fails. */
export type FailureValue = 'NULL' | 'false' | '-1';

const COMMON_FUNCTIONS: [string, FailureValue][] = [
  ['process_wait', '-1'],
  ['filesys_create', 'false'],
  ['filesys_open', 'NULL'],
  ['filesys_remove', 'false'],
  ['file_open', 'NULL'],
  ['file_reopen', 'NULL'],
  ['dir_open', 'NULL'],
  ['dir_lookup', 'false'],
  ['dir_add', 'false'],
  ['dir_remove', 'false'],
  ['inode_create', 'false'],
  ['inode_open', 'NULL'],
  ['free_map_allocate', 'false'],
];

/** `process_exec` is left out, because it returns only when it fails. */
export const KERNEL_FUNCTIONS: Record<Architecture, ReadonlyMap<string, FailureValue>> = {
  i386: new Map([['process_execute', '-1'], ...COMMON_FUNCTIONS]),
  'x86-64': new Map([
    ['process_create_initd', '-1'],
    ['process_fork', '-1'],
    ['file_duplicate', 'NULL'],
    ['do_mmap', 'NULL'],
    ...COMMON_FUNCTIONS,
  ]),
};

export function hasFailed(failure: FailureValue, result: number): boolean {
  if (failure === 'false') return !isTrue(result);
  return failure === 'NULL' ? result === 0 : (result | 0) === -1;
}

export interface SystemCallSignature {
  name: string;
  /** The kernel must follow a `text` or a `pointer`. It only refuses an `address` that is bad. */
  parameters: ('text' | 'pointer' | 'address' | 'number')[];
  /** What the call gives when it fails. This is absent if the call has no result. */
  failure?: FailureValue;
  /** The function of the stock kernel that does its work, if `KERNEL_FUNCTIONS` has that. */
  worker?: string;
}

const ENDING_CALLS: SystemCallSignature[] = [
  { name: 'halt', parameters: [] },
  { name: 'exit', parameters: ['number'] },
];
const WAIT_AND_FILE_CALLS: SystemCallSignature[] = [
  { name: 'wait', parameters: ['number'], failure: '-1', worker: 'process_wait' },
  { name: 'create', parameters: ['text', 'number'], failure: 'false', worker: 'filesys_create' },
  { name: 'remove', parameters: ['text'], failure: 'false', worker: 'filesys_remove' },
  { name: 'open', parameters: ['text'], failure: '-1', worker: 'filesys_open' },
  { name: 'filesize', parameters: ['number'], failure: '-1' },
  { name: 'read', parameters: ['number', 'pointer', 'number'], failure: '-1' },
  { name: 'write', parameters: ['number', 'pointer', 'number'], failure: '-1' },
  { name: 'seek', parameters: ['number', 'number'] },
  { name: 'tell', parameters: ['number'], failure: '-1' },
  { name: 'close', parameters: ['number'] },
];
const DIRECTORY_CALLS: SystemCallSignature[] = [
  { name: 'chdir', parameters: ['text'], failure: 'false' },
  { name: 'mkdir', parameters: ['text'], failure: 'false' },
  { name: 'readdir', parameters: ['number', 'pointer'], failure: 'false' },
  { name: 'isdir', parameters: ['number'], failure: 'false' },
  { name: 'inumber', parameters: ['number'], failure: '-1' },
];

/** The stock system calls, in the order of their numbers. */
export const SYSTEM_CALLS: Record<Architecture, readonly SystemCallSignature[]> = {
  i386: [
    ...ENDING_CALLS,
    { name: 'exec', parameters: ['text'], failure: '-1', worker: 'process_execute' },
    ...WAIT_AND_FILE_CALLS,
    { name: 'mmap', parameters: ['number', 'address'], failure: '-1' },
    { name: 'munmap', parameters: ['number'] },
    ...DIRECTORY_CALLS,
  ],
  'x86-64': [
    ...ENDING_CALLS,
    { name: 'fork', parameters: ['text'], failure: '-1', worker: 'process_fork' },
    { name: 'exec', parameters: ['text'], failure: '-1' },
    ...WAIT_AND_FILE_CALLS,
    {
      name: 'mmap',
      parameters: ['address', 'number', 'number', 'number', 'number'],
      failure: 'NULL',
      worker: 'do_mmap',
    },
    { name: 'munmap', parameters: ['address'] },
    ...DIRECTORY_CALLS,
    { name: 'symlink', parameters: ['text', 'text'], failure: '-1' },
    { name: 'dup2', parameters: ['number', 'number'], failure: '-1' },
  ],
};
