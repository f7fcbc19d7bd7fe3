import type { PrivateDaemonMaker } from '../client/approach.js'

/** The daemon's code is loaded only by the rare client that needs it. */
export const makePrivateDaemon: PrivateDaemonMaker = async (config) =>
  (await import('../server/daemon.js')).servePrivately(config)
