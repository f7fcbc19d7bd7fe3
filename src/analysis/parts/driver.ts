import type { Clock } from '../../util/clock.js'
import type { Part } from './part.js'

/** The name of one of the methods that `Part` lists. */
export type Event = keyof Part
export type Arguments<Name extends Event> = Parameters<NonNullable<Part[Name]>>

/**
 * Drives the parts of one router. All that happens to them passes through `run`: a message, a change on disk, a
 * timer. After each, `advance` sends on the messages that may go now, so no part has to know whom it has unblocked.
 */
export class Driver {
  /** The parts' only clock. Its timers pass through `run`, and end with the router. */
  readonly clock: Clock
  private readonly parts: Part[] = []
  /** By event, the parts that take it. Each keystroke causes several events. */
  private readonly listeners = new Map<Event, Part[]>()
  private readonly timers = new Set<() => void>()
  private isRunning = false
  private mustAdvance = false
  private isStopped = false

  constructor(private readonly source: Clock) {
    this.clock = { now: () => source.now(), after: (ms, call) => this.after(ms, call) }
  }

  add(part: Part): void {
    this.parts.push(part)
    this.listeners.clear()
  }

  /** Calls the method of this name on each part that has it, in the order in which the parts were built. */
  emit<Name extends Event>(name: Name, ...args: Arguments<Name>): void {
    let parts = this.listeners.get(name)
    if (!parts) this.listeners.set(name, (parts = this.parts.filter((part) => part[name])))
    for (const part of parts) (part[name] as (...args: Arguments<Name>) => void)(...args)
  }

  /** Within another job, the parts advance only once that one has ended. */
  run<Result>(job: () => Result): Result {
    this.mustAdvance = true
    if (this.isRunning) return job()
    this.isRunning = true
    try {
      const result = job()
      while (this.mustAdvance) {
        this.mustAdvance = false
        this.emit('advance')
        if (!this.mustAdvance) this.emit('advanced')
      }
      return result
    } finally {
      this.isRunning = false
    }
  }

  /** Cancels all timers, and starts no more. */
  stop(): void {
    this.isStopped = true
    for (const cancel of this.timers) cancel()
  }

  private after(ms: number, call: () => void): () => void {
    if (this.isStopped) return () => {}
    const cancelAtSource = this.source.after(ms, () => {
      this.timers.delete(cancel)
      this.run(call)
    })
    const cancel = (): void => {
      this.timers.delete(cancel)
      cancelAtSource()
    }
    this.timers.add(cancel)
    return cancel
  }
}
