const shared = {
  testEnvironment: "node",
  extensionsToTreatAsEsm: [".ts"],
  transform: { "\\.ts$": "<rootDir>/test/support/transform.cjs" },
  resolver: "<rootDir>/test/support/resolver.cjs",
  modulePathIgnorePatterns: ["<rootDir>/dist", "<rootDir>/(charm/|examples/[^/]+/)?(parts|stage|prime)/"],
  setupFilesAfterEnv: ["<rootDir>/test/support/set-up.js"],
};

const otherSuites = ["e2e", "peers", "conformance", "install", "soak"];

export default {
  maxWorkers: 2,
  workerIdleMemoryLimit: "1GB",
  projects: [
    {
      ...shared,
      displayName: "unit",
      testMatch: ["<rootDir>/test/**/*.test.js"],
      testPathIgnorePatterns: otherSuites.map((name) => `/test/${name}/`),
    },
    ...otherSuites.map((name) => ({
      ...shared,
      displayName: name,
      testMatch: [`<rootDir>/test/${name}/**/*.test.js`],
    })),
  ],
};
