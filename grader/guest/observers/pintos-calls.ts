/** Pintos's system calls, and the public functions of its kernel that serve them. */
import { isTrue } from '../abi.js';

/** What a function gives when it fails. */
export type FailureValue = 'NULL' | 'false' | '-1';

export const KERNEL_FUNCTIONS = new Map<string, FailureValue>([
  ['process_execute', '-1'],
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
]);

export function hasFailed(failure: FailureValue, result: number): boolean {
  if (failure === 'false') return !isTrue(result);
  return (result | 0) === (failure === 'NULL' ? 0 : -1);
}

export interface SystemCallSignature {
  name: string;
  parameters: ('text' | 'pointer' | 'number')[];
  /** What the call gives when it fails. This is absent if the call has no result. */
  failure?: FailureValue;
  /** The function of the stock kernel that does its work, if `KERNEL_FUNCTIONS` has that. */
  worker?: string;
}

/** The stock system calls, in the order of their numbers. */
export const SYSTEM_CALLS: readonly SystemCallSignature[] = [
  { name: 'halt', parameters: [] },
  { name: 'exit', parameters: ['number'] },
  { name: 'exec', parameters: ['text'], failure: '-1', worker: 'process_execute' },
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
  { name: 'mmap', parameters: ['number', 'pointer'], failure: '-1' },
  { name: 'munmap', parameters: ['number'] },
  { name: 'chdir', parameters: ['text'], failure: 'false' },
  { name: 'mkdir', parameters: ['text'], failure: 'false' },
  { name: 'readdir', parameters: ['number', 'pointer'], failure: 'false' },
  { name: 'isdir', parameters: ['number'], failure: 'false' },
  { name: 'inumber', parameters: ['number'], failure: '-1' },
];
