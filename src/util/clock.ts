export interface Clock {
  /** Milliseconds that never go back. */
  now(): number
  /** Returns a function that cancels the call. */
  after(ms: number, call: () => void): () => void
}

export const systemClock: Clock = {
  now: () => performance.now(),
  after(ms, call) {
    const timer = setTimeout(call, ms)
    return () => clearTimeout(timer)
  },
}

/** A longer delay would overflow, and fire at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1
