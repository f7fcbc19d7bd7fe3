// Tells a hung server from a busy one. A busy server speaks, answers a ping, or uses the processor.
import type { Clock } from '../../util/clock.js'

const LOOK_MS = 1000
/** A server that somebody waits for is pinged once it has been silent and still for this long. */
const PING_MS = 2000
/** It is hung once it has been so for this long. */
const HUNG_MS = 10_000
/** The timers of an idle runtime use less than this in that time. */
const IDLE_CPU_MS = 50

export interface Watched {
  /** Whether a window waits for the server, and the server for no window. */
  isAwaited(): boolean
  /** Sends a request that any server answers at once, if only with an error. */
  ping(): void
  /** The processor time of the server and its children; undefined while one of them waits for a processor or a disk. */
  cpuMs(): Promise<number | undefined>
  hung(): void
}

/** Watches the processes of one instance, each from its answer to `initialize` until its end. */
export class Watchdog {
  private cancel: (() => void) | undefined
  private hasSpoken = false
  private isPinged = false
  /** Since the server was last seen at work: its processor time then, and for how long it has been watched. */
  private still: { cpuMs: number; ms: number; lookedAt: number } | undefined
  /** Doubles with each hang, as work that cannot be seen from here (in a container, say) would never end otherwise. */
  private patience = HUNG_MS
  private readonly onSpeech = new Set<() => void>()

  constructor(
    private readonly clock: Clock,
    private readonly server: Watched,
  ) {}

  /** Whether the server has left a ping unanswered, and has done nothing meanwhile. */
  get isUnresponsive(): boolean {
    return this.isPinged && (this.still?.ms ?? 0) >= LOOK_MS / 2
  }

  start(): void {
    this.cancel?.()
    this.cancel = this.clock.after(LOOK_MS, () => (this.start(), void this.tick()))
  }

  stop(): void {
    this.cancel?.()
    this.cancel = undefined
    this.heard()
  }

  /** The server has sent a message. */
  heard(): void {
    this.hasSpoken = true
    this.isPinged = false
    this.still = undefined
    if (this.onSpeech.size > 0) for (const call of this.onSpeech) call()
  }

  /** Pings a silent server now. Resolves once `isUnresponsive` tells whether it has answered. */
  async probe(): Promise<void> {
    if (!this.cancel || this.hasSpoken || this.isUnresponsive) return
    this.ping()
    await Promise.all([this.look(), this.speechOr(LOOK_MS)])
    if (this.isPinged) await this.look()
  }

  private speechOr(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => (cancel(), this.onSpeech.delete(end), resolve())
      const cancel = this.clock.after(ms, end)
      this.onSpeech.add(end)
    })
  }

  private ping(): void {
    if (!this.isPinged) this.server.ping()
    this.isPinged = true
  }

  private async tick(): Promise<void> {
    const { hasSpoken, isPinged } = this
    const isAwaited = this.server.isAwaited()
    this.hasSpoken = false
    if (!isAwaited && !isPinged) {
      this.still = undefined
      this.patience = HUNG_MS
    } else if (!hasSpoken) await this.look()
    const ms = this.still?.ms ?? 0
    if (ms >= this.patience && this.isPinged) {
      this.patience *= 2
      this.server.hung()
    } else if (ms >= PING_MS) this.ping()
  }

  private async look(): Promise<void> {
    const cpuMs = await this.server.cpuMs()
    const { still } = this
    const now = this.clock.now()
    if (cpuMs === undefined || this.hasSpoken || !this.cancel) this.still = undefined
    else if (!still || Math.abs(cpuMs - still.cpuMs) >= IDLE_CPU_MS)
      this.still = { cpuMs, ms: 0, lookedAt: now }
    // Time in which the daemon itself did not run, as on a suspended machine, does not count.
    else Object.assign(still, { ms: still.ms + Math.min(now - still.lookedAt, 2 * LOOK_MS), lookedAt: now })
  }
}
