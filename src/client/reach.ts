import type { OnReadOpts } from 'node:net'
import type { ConfigInForce } from '../config/in-force.js'
import { loadConfig } from '../config/load.js'
import { isNewer, VERSION } from '../config/version.js'
import { connectToDaemon, type DaemonConnection } from './connect.js'

/** Connects to the daemon, and starts one if none listens or an older one gives way. */
export async function reachDaemon(
  { config, daemon }: ConfigInForce,
  onread?: OnReadOpts,
): Promise<DaemonConnection> {
  if (daemon?.startedByClient && isNewer(VERSION, daemon.version))
    await (await import('./announce.js')).announceVersion(config)
  return (await connectToDaemon(config, onread)) ?? startAndConnect(onread)
}

/** With no daemon to keep an old address or a last good config, only the file counts. */
async function startAndConnect(onread: OnReadOpts | undefined): Promise<DaemonConnection> {
  const { config } = loadConfig()
  const { startDaemon } = await import('./auto-start.js')
  return startDaemon(config, () => connectToDaemon(config, onread))
}
