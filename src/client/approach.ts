import type { OnReadOpts } from 'node:net'
import { setTimeout as pause } from 'node:timers/promises'
import type { PrivateDaemon } from '../config/address.js'
import { DEFAULT_SERVER } from '../config/executable.js'
import { configInForce } from '../config/in-force.js'
import { loadConfig } from '../config/load.js'
import type { Config } from '../config/schema.js'
import { findServerOrStandIn, findWorkingServer } from '../config/stand-in.js'
import { isNewer, VERSION } from '../config/version.js'
import { dig, isStringList, type JsonObject } from '../protocol/json.js'
import { lspMux, type Connect } from '../protocol/lsp-mux.js'
import type { Failure } from '../protocol/message.js'
import { identityOf, placeProbe, removeProbe } from '../system/folder-identity.js'
import { withSystemNames } from '../system/programs.js'
import { connectToDaemon, dial, type DaemonConnection } from './connect.js'

export type PrivateDaemonMaker = (config: Config) => Promise<PrivateDaemon>

type Wish = Pick<Connect, 'server' | 'args' | 'agent' | 'cwd' | 'query' | 'resumes'>

/** Gets a window to a daemon that sees its files, with a server that works. A refusal may show a better way. */
export class Approach {
  /** Once no daemon will do: why, for the user. */
  whyPrivate: string | undefined
  private ownDaemon: PrivateDaemon | undefined
  /** By folder, the file that shows it to the daemon. */
  private readonly probes = new Map<string, string>()
  /** The server that the last try named, and the one that has been found to work since the last admission. */
  private named: string | undefined
  private proven: string | undefined
  private readonly env = withSystemNames(process.env) as Connect['env']

  constructor(
    private readonly wish: Wish,
    private readonly makePrivate: PrivateDaemonMaker,
  ) {}

  /** The socket is paused. With `isPatient`, a daemon that cannot be started is waited for, as a service restarts. */
  async connect(
    folders: string[],
    { onread, isPatient = false }: { onread?: OnReadOpts; isPatient?: boolean } = {},
  ): Promise<Pick<DaemonConnection, 'socket'> & { options: JsonObject }> {
    const { wish, env } = this
    if (wish.server === '') throw new Error('--server-path needs the name or path of a language server')
    // A query may join a server that is not on its own PATH.
    const server = (this.named =
      this.proven ?? (wish.query ? wish.server : findServerOrStandIn(wish.server, env, wish.cwd ?? '/')))
    const { socket, token } = await (this.whyPrivate ? this.reachOwn(onread) : reach(onread, isPatient))
    const connect: Connect = {
      ...wish,
      method: 'connect',
      server,
      env,
      wholeEnv: true,
      parent: process.ppid,
      folders: this.identities(folders),
    }
    return { socket, options: lspMux(connect, token) }
  }

  /** By path, what the daemon is to know these folders by. */
  identities(folders: string[]): Record<string, string> {
    return Object.fromEntries(folders.map((path) => [path, this.probes.get(path) ?? identityOf(path)]))
  }

  /** Takes the daemon's refusal, and returns whether another try may succeed. Throws a `NoServer`. */
  learn({ data }: Failure): boolean {
    const otherFolders = dig(data, 'otherFolders')
    if (isStringList(otherFolders)) {
      const unseen = otherFolders.find((path) => !this.probe(path))
      if (unseen === undefined) return true
      this.removeProbes()
      this.whyPrivate = `the daemon does not see this ${unseen}, as in another container, so this window runs a server of its own`
      return true
    }
    if (this.wish.server !== DEFAULT_SERVER || this.proven) return false
    this.proven = findWorkingServer(this.env, this.wish.cwd ?? '/')
    return this.proven !== this.named
  }

  /** The daemon has looked at the folders. */
  removeProbes(): void {
    for (const [path, name] of this.probes) removeProbe(path, name)
    this.probes.clear()
  }

  /** The server runs. The next try looks for one anew, as it may have been upgraded by then. */
  succeeded(): void {
    this.removeProbes()
    this.proven = undefined
  }

  /** Ends the server that it runs itself, if any. */
  async close(): Promise<void> {
    this.removeProbes()
    await this.ownDaemon?.close()
  }

  /** Returns false if the folder has had its probe, or takes none. */
  private probe(path: string): boolean {
    try {
      return !this.probes.has(path) && Boolean(this.probes.set(path, placeProbe(path)))
    } catch {
      return false
    }
  }

  private async reachOwn(onread: OnReadOpts | undefined): Promise<DaemonConnection> {
    this.ownDaemon ??= await this.makePrivate(configInForce().config)
    return { socket: await dial(await this.ownDaemon.listen(), onread), token: undefined }
  }
}

/** Connects to the daemon, and starts one if none listens or an older one gives way. */
async function reach(onread: OnReadOpts | undefined, isPatient: boolean): Promise<DaemonConnection> {
  const { config, daemon } = configInForce()
  if (daemon?.startedByClient && isNewer(VERSION, daemon.version))
    await (await import('./announce.js')).announceVersion(config)
  return (await connectToDaemon(config, onread)) ?? start(onread, isPatient)
}

/** With no daemon to keep an old address or a last good config, only the file counts. */
async function start(onread: OnReadOpts | undefined, isPatient: boolean): Promise<DaemonConnection> {
  const { config } = loadConfig()
  const { startDaemon, START_LIMIT_MS, RETRY_MS } = await import('./auto-start.js')
  const deadline = Date.now() + (isPatient ? START_LIMIT_MS : 0)
  const connect = (): Promise<DaemonConnection | undefined> => connectToDaemon(config, onread)
  return startDaemon(config, connect).catch(async (error: unknown) => {
    for (; Date.now() < deadline; await pause(RETRY_MS)) {
      const connection = await connect()
      if (connection) return connection
    }
    throw error
  })
}
