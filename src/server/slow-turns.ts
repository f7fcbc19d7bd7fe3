import { performance } from 'node:perf_hooks'
import type { Log } from '../analysis/endpoints/ports.js'

const EVERY_MS = 10
/** A person notices a longer wait. */
const LIMIT_MS = 100

/** At debug level, logs each time that the daemon's thread has kept all windows waiting. */
export class SlowTurns {
  private timer: NodeJS.Timeout | undefined

  constructor(private readonly log: Log) {}

  /** Call it when the log's level may have changed. The timer runs only at need, so that an idle daemon sleeps. */
  configure(): void {
    clearInterval(this.timer)
    if (!this.log.debug) return
    let last = performance.eventLoopUtilization().active
    this.timer = setInterval(() => {
      const { active } = performance.eventLoopUtilization()
      if (active - last > LIMIT_MS)
        this.log.debug?.(`a turn of the event loop took ${Math.round(active - last)} ms`)
      last = active
    }, EVERY_MS).unref()
  }
}
