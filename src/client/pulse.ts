// Tells a hung daemon from a slow server: a daemon answers a new connection at once, whatever its servers do.
import { once } from 'node:events'
import { configInForce } from '../config/in-force.js'
import { framed } from '../protocol/framing.js'
import { PROVE } from '../protocol/methods.js'
import { dial, HUNG } from './connect.js'

/** The daemon is asked after this much silence, and has as long again to answer. */
const SILENCE_MS = 5000

/** A daemon that hangs up, or is gone, is not hung. The request tells it nothing. */
async function isHung(): Promise<boolean> {
  const signal = AbortSignal.timeout(SILENCE_MS)
  const socket = await dial(configInForce().config.connect)
  socket.write(framed(JSON.stringify({ jsonrpc: '2.0', id: 0, method: PROVE, params: { challenge: '' } })))
  // After a pause of this process, as on a suspended machine, the timer rings before the answer is read.
  await once(socket.unref(), 'readable', { signal }).catch(() => new Promise(setImmediate))
  const isSilent = signal.aborted && socket.readableLength === 0 && !socket.destroyed
  socket.destroy()
  return isSilent
}

export class Pulse {
  private isWatching = false
  private hasHeard = false
  private hasTold = false

  constructor(
    private readonly isWaiting: () => boolean,
    /** Called once for each hang. */
    private readonly tell: (problem: string) => void,
  ) {}

  /** The client has begun to wait for the daemon. */
  watch(): void {
    if (this.isWatching) return
    this.isWatching = true
    this.hasHeard = false
    setTimeout(() => void this.feel(), SILENCE_MS).unref()
  }

  /** The daemon has sent something. */
  heard(): void {
    this.hasHeard = true
    this.hasTold = false
  }

  private async feel(): Promise<void> {
    const isSuspect = (): boolean => !this.hasHeard && !this.hasTold && this.isWaiting()
    if (isSuspect() && (await isHung().catch(() => false)) && isSuspect()) {
      this.hasTold = true
      this.tell(HUNG)
    }
    this.isWatching = false
    if (this.isWaiting()) this.watch()
  }
}
