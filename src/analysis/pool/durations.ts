/** Every duration that the pool waits for or judges by, in milliseconds. */
export const POOL_MS = {
  /** How often a pending move is looked at. It waits for several things (a load, commands, test runs) at once. */
  poll: 50,
  /** How often the plan is made while a project has several servers. Views, files and silence have no common event. */
  review: 1000,
  /** A server must have been able to take windows for this long, as a rebase passes through states that do not last. */
  settle: 3000,
  /** A server that is being replaced may be stuck, and so is given only this long to end a running command. */
  command: 5000,
  /** Guests that have lost their base wait at most this long for a comparison that may end that base's server. */
  comparison: 2000,
  /** What a close look has found against an instance holds for this long. Then it may be looked at again. */
  refusal: 30_000,
  /** A window that has asked for a new server takes no older one for this long. */
  restart: 300_000,
  /** A split that only saves time, and found no room, is tried again after this long. Measuring memory is costly. */
  retry: 10_000,
  /** The same after a new server has failed to take the windows. Each try costs a whole load. */
  retryFailed: 300_000,
  /** `status` shows why a split was refused until this long after that. One that is still needed is asked for again. */
  shown: 60_000,
} as const
