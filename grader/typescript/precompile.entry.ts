import { precompileBuiltIn } from './compile-source.js';

// The last step of the build.

await precompileBuiltIn();
