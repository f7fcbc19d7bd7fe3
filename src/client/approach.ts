import type { OnReadOpts } from 'node:net'
import { setTimeout as pause } from 'node:timers/promises'
import type { PrivateDaemon } from '../config/address.js'
import { DEFAULT_SERVER } from '../config/executable.js'
import { configInForce } from '../config/in-force.js'
import { loadConfig } from '../config/load.js'
import type { Config } from '../config/schema.js'
import { findServerOrStandIn, findWorkingServer } from '../config/stand-in.js'
import { dig, isStringList, type JsonObject } from '../protocol/json.js'
import { lspMux, type Connect } from '../protocol/lsp-mux.js'
import type { Failure } from '../protocol/message.js'
import { confinementFor, mountsIn } from '../system/confinement.js'
import { identityOf, placeProbe, removeProbe } from '../system/folder-identity.js'
import { withSystemNames } from '../system/programs.js'
import { connectToDaemon, dial, type DaemonConnection } from './connect.js'

export type PrivateDaemonMaker = (config: Config) => Promise<PrivateDaemon>

type Wish = Pick<Connect, 'server' | 'args' | 'agent' | 'cwd' | 'query' | 'anyServer' | 'resumes'>

/** A confined client may start the next daemon before this one can, but hardly again and again. */
const MAX_DISPLACED = 3

/**
 * Connects a window to a daemon that sees the same files and is no more confined, and names a language server that works. When the daemon
 * refuses, `learn` changes what the next `connect` tries.
 */
export class Approach {
  /** Set when no shared daemon can serve the window, so that the client runs its own: the reason, for the user. */
  whyPrivate: string | undefined
  private ownDaemon: PrivateDaemon | undefined
  /** By folder, the name of a temporary file in it. A daemon that finds the file sees the same folder. */
  private readonly probes = new Map<string, string>()
  /** The server that the last `connect` named. */
  private named: string | undefined
  /** The server that has been seen to run, since a daemon last refused the window. */
  private proven: string | undefined
  /** How many daemons have given way to this window. */
  private displaced = 0
  private readonly env = withSystemNames(process.env) as Connect['env']

  constructor(
    private readonly wish: Wish,
    private readonly makePrivate: PrivateDaemonMaker,
  ) {}

  /**
   * Returns a paused socket and the `lspMux` options for `initialize`. With `isPatient`, it waits for a daemon that
   * it cannot start itself, such as a service that is restarting.
   */
  async connect(
    folders: string[],
    { onread, isPatient = false }: { onread?: OnReadOpts; isPatient?: boolean } = {},
  ): Promise<Pick<DaemonConnection, 'socket'> & { options: JsonObject }> {
    const { wish, env } = this
    if (wish.server === '') throw new Error('--server-path needs the name or path of a language server')
    // A query may join a server that is not on its own PATH.
    const server = (this.named =
      this.proven ??
      (wish.query ? wish.server : await findServerOrStandIn(wish.server, env, wish.cwd ?? '/')))
    const { socket, token } = await (this.whyPrivate ? this.reachOwn(onread) : reach(onread, isPatient))
    const identities = this.identities(folders)
    const connect: Connect = {
      ...wish,
      method: 'connect',
      server,
      env,
      wholeEnv: true,
      parent: process.ppid,
      folders: identities,
      confinement: confinementFor(Object.keys(identities), env),
    }
    return { socket, options: lspMux(connect, token) }
  }

  /** By path, the identity with which the daemon checks that it sees the same folder, or mount inside one. */
  identities(folders: string[]): Record<string, string> {
    const paths = [...folders, ...mountsIn(folders), ...this.probes.keys()]
    return Object.fromEntries(paths.map((path) => [path, this.probes.get(path) ?? identityOf(path)]))
  }

  /** Takes the daemon's error for `initialize`, and returns whether another try may succeed. May throw `NoServer`. */
  async learn({ data }: Failure): Promise<boolean> {
    const confinedBy = dig(data, 'confinedBy')
    if (typeof confinedBy === 'string') {
      if (dig(data, 'givesWay') !== true || ++this.displaced > MAX_DISPLACED)
        this.whyPrivate = `the daemon was started with ${confinedBy}, so this window runs a server of its own`
      return true
    }
    const otherFolders = dig(data, 'otherFolders')
    if (isStringList(otherFolders)) {
      const unseen = otherFolders.find((path) => !this.probe(path))
      if (unseen === undefined) return true
      this.removeProbes()
      this.whyPrivate = `the daemon does not see this ${unseen}, as in another container, so this window runs a server of its own`
      return true
    }
    if (this.wish.server !== DEFAULT_SERVER || this.proven) return false
    this.proven = (await findWorkingServer(this.env, this.wish.cwd ?? '/')).path
    return this.proven !== this.named
  }

  /** To be called once the daemon has checked the folders. */
  removeProbes(): void {
    for (const [path, name] of this.probes) removeProbe(path, name)
    this.probes.clear()
  }

  /** The server has started. A later `connect` searches for it again, as it may have been upgraded by then. */
  succeeded(): void {
    this.removeProbes()
    this.proven = undefined
    this.displaced = 0
  }

  /** Ends the client's private daemon and its server, if there is one. */
  async close(): Promise<void> {
    this.removeProbes()
    await this.ownDaemon?.close()
  }

  /** Puts a probe file in the folder. Returns false if one has been tried already, or the folder is not writable. */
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

/** Connects to the daemon, and starts one if none listens. */
async function reach(onread: OnReadOpts | undefined, isPatient: boolean): Promise<DaemonConnection> {
  const { config } = configInForce()
  return (await connectToDaemon(config, onread)) ?? start(onread, isPatient)
}

/** No daemon runs, so the address and config of the last one do not count: only config.toml does. */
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
