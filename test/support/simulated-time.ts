/** Time that passes only when a test says so. */
export class SimulatedTime {
  now = 0
  #timers = []

  after = (ms, call) => {
    const timer = { at: this.now + ms, call }
    this.#timers.splice(this.#timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer)
    return () => (this.#timers = this.#timers.filter((other) => other !== timer))
  }

  clock = { now: () => this.now, after: this.after }

  advance(ms) {
    const end = this.now + ms
    while (this.#timers[0]?.at <= end) {
      const { at, call } = this.#timers.shift()
      this.now = at
      call()
    }
    this.now = end
  }

  advanceToNext() {
    this.advance(this.#timers[0].at - this.now)
  }

  /** Like `advance`, for code that awaits: its promises settle at least once a second. */
  async pass(ms) {
    for (let left = ms; left > 0; left -= 1000) {
      this.advance(Math.min(left, 1000))
      await new Promise(setImmediate)
    }
  }

  /** Lets time pass until nothing is left to happen. Throws if that never comes. */
  rest() {
    for (const deadline = this.now + 300_000; this.#timers.length > 0; this.advanceToNext())
      if (this.now > deadline) throw new Error('the traffic does not stop')
  }
}
