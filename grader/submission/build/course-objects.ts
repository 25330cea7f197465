import { join, posix } from 'node:path';
import { hashFiles } from '../../core/hashes.js';
import { compilesAlike } from '../prepare/course-parts.js';
import type { SourceFiles } from '../prepare/source-tree.js';
import { type CompiledObject, Objects } from './objects.js';
import type { Toolchain } from './toolchain.js';

export interface CourseBuild {
  /** The course's own tree. */
  sources: SourceFiles;
  project: string;
  toolchain: Toolchain;
  /** Builds those sources, has `read` look at the build folder, and removes it. */
  make: (read: (buildFolder: string) => void) => Promise<void>;
}

/** Writes objects into a fresh copy of `sources`. */
export type Seed = (copy: string, sources: SourceFiles) => void;

/** `threads/start.S` gives `start`. */
function stemOf(name: string): string {
  return posix.basename(name).split('.')[0];
}

/**
 * The objects that the course's own tree compiles to, kept for a series of hand-ins. Most of a build's time goes on
 * starting the compiler, and a third of the files are the same for a whole class. Nothing comes from a hand-in.
 */
export class CourseObjects {
  private readonly byBuild = new Map<string, CompiledObject[] | undefined>();

  /** Call before any of the hand-in's code runs. The first hand-in gets nothing, since it may be the only one. */
  async seedFor({ sources: course, project, toolchain, make }: CourseBuild): Promise<Seed> {
    const key = JSON.stringify([hashFiles(course), project, toolchain]);
    let objects = this.byBuild.get(key);
    if (objects === undefined && this.byBuild.has(key)) {
      objects = [];
      await make((folder) => (objects = new Objects(course, project).collect(folder)));
    }
    this.byBuild.set(key, objects);

    return (copy, sources) => {
      if (objects === undefined || !compilesAlike(course, sources)) return;
      // An added header can hide one of the course's, and an added source can take an object's name.
      const added = new Set([...sources.keys()].filter((name) => !course.has(name)).map(stemOf));
      const unshadowed = objects.filter(({ inputs }) => !inputs.some((input) => added.has(stemOf(input))));
      new Objects(sources, project).place(unshadowed, join(copy, project, 'build'));
    };
  }
}
