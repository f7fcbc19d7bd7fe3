/** As `engines` in package.json has it. */
export const LEAST_NODE = 20

/** `version` is as `node --version` prints it. */
export const isRecent = (version: string): boolean => parseInt(version.slice(1), 10) >= LEAST_NODE
