import { layOutDisk } from '../../../grader/submission/disks/boot-disk.js';
import { openDisk } from '../../../grader/submission/disks/image.js';

/** The disk that `layOutDisk` describes, ready for a machine. */
export function assembleBootDisk(disk, args = []) {
  return openDisk(layOutDisk({ ...disk, args }).image);
}
