import { createServer, type Server, type Socket } from 'node:net'
import type { Log } from '../analysis/endpoints/ports.js'
import { KnownEditors } from '../analysis/pool/known-editors.js'
import { Pool } from '../analysis/pool/pool.js'
import { passingVariables } from '../analysis/workspace/temporary.js'
import { reaches } from '../config/address.js'
import { removeDaemonRecord } from '../config/daemon-record.js'
import { LAUNCHED_VARIABLE } from '../config/executable.js'
import { EDITORS_FILE } from '../config/paths.js'
import { VERSION } from '../config/version.js'
import type { Connect, Control, Status } from '../protocol/lsp-mux.js'
import { errorText } from '../protocol/message.js'
import { confinementFor, whyTighter } from '../system/confinement.js'
import { keepHeapSmall } from '../system/heap.js'
import { DAEMON_TITLES } from '../system/unix.js'
import { Connection, type Services } from './connection.js'
import { runControl } from './control.js'
import { Gate } from './gate.js'
import { listen, type Listening } from './listen.js'
import { LiveConfig } from './live-config.js'
import { LogFile } from './log-file.js'
import { Logs } from './log.js'
import { SlowTurns } from './slow-turns.js'
import { Sockets } from './sockets.js'
import { Upgrade } from './upgrade.js'
import { Whereabouts } from './whereabouts.js'

export { servePrivately } from './private.js'

/** Whether systemd or launchd has started this process. What confines it is then the user's choice, for all windows. */
const IS_SERVICE =
  process.env.SYSTEMD_EXEC_PID === String(process.pid) ||
  (process.ppid === 1 && process.env.XPC_SERVICE_NAME === DAEMON_TITLES[0])

/** Resolves once the daemon listens. */
export async function runDaemon(startedByClient: boolean, title: string): Promise<void> {
  const server = createServer({ noDelay: true, allowHalfOpen: true, pauseOnConnect: true })
  try {
    const live = new LiveConfig()
    delete process.env[LAUNCHED_VARIABLE]
    for (const name of startedByClient ? passingVariables(process.env) : []) delete process.env[name]
    keepHeapSmall()
    new Daemon(server, await listen(server, live.config.listen), live, startedByClient).start(title)
  } catch (error) {
    server.close()
    // Only the client sees this daemon's stderr, and the editor may not show what the client reports.
    if (startedByClient)
      new LogFile().write(`${new Date().toISOString()} ERROR server: ${errorText(error)}\n`)
    throw error
  }
}

/** Joins the daemon's parts: it hands them connections and each new config, and ends them. */
class Daemon {
  private readonly logs: Logs
  private readonly log: Log
  private readonly slowTurns: SlowTurns
  private readonly pool: Pool
  private readonly gate: Gate
  private readonly whereabouts: Whereabouts
  private readonly sockets = new Sockets()
  /** Only a daemon that a client started gives way to a new version: nothing would start any other again. */
  private readonly upgrade: Upgrade | undefined
  private stopped: Promise<void> | undefined

  constructor(
    private readonly server: Server,
    private readonly listening: Listening,
    private readonly live: LiveConfig,
    startedByClient: boolean,
  ) {
    this.logs = new Logs(live.config.log_filters, !startedByClient)
    this.log = this.logs.of('server')
    this.slowTurns = new SlowTurns(this.log)
    const editors = new KnownEditors(EDITORS_FILE, this.log)
    this.pool = new Pool(live.config, this.logs.of('analysis'), startedByClient, editors)
    this.gate = new Gate(listening.isUnixSocket, this.log)
    this.whereabouts = new Whereabouts(listening.address, live.config.listen, this.log)
    this.upgrade = startedByClient ? new Upgrade(() => this.giveWayIfOutdated()) : undefined
  }

  start(title: string): void {
    const { server, log, pool, gate } = this
    process.title = title
    this.live.follow(this.logs.of('config'), () => this.configure())
    this.configure()
    pool.onEmpty = () => this.giveWayIfOutdated()
    const services: Services = {
      pool,
      gate,
      log,
      control: (request) => this.control(request),
      confines: (request) => this.confines(request),
    }
    server.on('connection', (socket) => this.accept(socket, services))
    server.on('error', (error) => log.error(`cannot accept a connection: ${error.message}`))
    for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const)
      process.on(signal, () => void this.stop(signal))
    // All of a person's editors depend on this process, so a bug in one part must not end it.
    process.on('uncaughtException', (error) => log.error(`unexpected error: ${error.stack}`))
    log.info(`ra-multiplex ${VERSION} is listening on ${this.listening.where} as process ${process.pid}`)
  }

  private configure(): void {
    const { config } = this.live
    this.logs.setFilters(config.log_filters)
    this.slowTurns.configure()
    this.pool.configure(config)
    this.gate.configure(config.check_user, this.sockets.all)
    this.whereabouts.publish(config)
    const pending = this.whereabouts.pending(config)
    if (pending) this.log.warn(`the address ${pending} takes effect only with a new daemon`)
  }

  /** A window that connects right after the config was written gets the new one. */
  private accept(socket: Socket, services: Services): void {
    const serve = (): void => {
      this.sockets.add(socket)
      new Connection(socket, this.gate.identify(socket), services)
      socket.resume()
    }
    const reloading = this.live.refresh()
    if (reloading) void reloading.then(serve)
    else serve()
  }

  private async control(request: Control): Promise<unknown> {
    const { config, problem } = this.live
    const result = await runControl(request, this.pool, () => this.stop('asked to'))
    if (request.method !== 'status') return result
    const status = result as Status
    const daemon = {
      ...status.daemon,
      configProblem: problem,
      pendingAddress: this.whereabouts.pending(config),
    }
    return { ...status, daemon } satisfies Status
  }

  private get canBeReplaced(): boolean {
    const { config, problem } = this.live
    return !!this.upgrade && !problem && config.auto_start && reaches(config.connect, config.listen)
  }

  private confines({
    confinement,
    folders = {},
    env,
  }: Connect): ReturnType<NonNullable<Services['confines']>> {
    if (!confinement || (IS_SERVICE && !this.upgrade)) return undefined
    const confinedBy = whyTighter(confinementFor(Object.keys(folders), env), confinement)
    if (confinedBy === undefined) return undefined
    if (this.canBeReplaced) this.giveWay(`a window's own daemon, as this one was started with ${confinedBy}`)
    return { confinedBy, givesWay: this.canBeReplaced }
  }

  private giveWayIfOutdated(): void {
    const evidence = this.pool.windowCount === 0 && this.canBeReplaced && this.upgrade?.evidence
    if (evidence) this.giveWay(`a new version: ${evidence}`)
  }

  /** The windows that it has are served for as long as they stay. */
  private giveWay(to: string): void {
    if (!this.server.listening) return
    this.log.info(`giving way to ${to}`)
    this.server.once('close', () => void this.stop('it has given way'))
    this.stopListening()
  }

  /** Leaves the address to the next daemon. Open connections are not affected. */
  private stopListening(): void {
    this.live.close()
    this.server.close()
    removeDaemonRecord()
  }

  private stop(reason: string): Promise<void> {
    return (this.stopped ??= (async () => {
      this.log.info(`stopping: ${reason}`)
      this.stopListening()
      await this.pool.close()
      // Deferred, so that the answer to `stop` is written first.
      setImmediate(() => void this.sockets.close().then(() => process.exit(0)))
    })())
  }
}
