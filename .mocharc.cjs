const jobs = Math.min(process.getBuiltinModule('node:os').availableParallelism(), 4);

module.exports = {
  'node-option': ['import=tsx'],
  timeout: 120000,
  reporter: 'dot',
  'forbid-only': true,
  // With one job, mocha's parallel mode loads the files as CommonJS.
  parallel: jobs > 1,
  jobs,
};
