/** A process that ran this long was no part of a crash loop. */
const STABLE_MS = 60_000
const LOOP_STRIKES = 6
/** The limit of the backoff, so that a server recovers soon after the cause of its crashes is mended. */
const MAX_DELAY_MS = 30_000
/** The limit for a server that answers requests between its crashes, and so is worth starting again soon. */
const MAX_USEFUL_DELAY_MS = 2000

export interface Verdict {
  delay: number
  isLoop: boolean
  /** Whether to tell the windows of the crash loop, which is done once per loop. */
  isNews: boolean
}

/** Decides how long to wait before a crashed server is started again. */
export class CrashHistory {
  private strikes = 0

  record(uptime: number, answeredRequests: boolean): Verdict {
    const before = uptime > STABLE_MS ? 0 : this.strikes
    this.strikes = before + (answeredRequests ? 1 : 2)
    const backoff = before === 0 ? 0 : 125 * 2 ** (before / 2)
    const isLoop = this.strikes >= LOOP_STRIKES
    return {
      delay: Math.min(backoff, answeredRequests ? MAX_USEFUL_DELAY_MS : MAX_DELAY_MS),
      isLoop: isLoop && !answeredRequests,
      isNews: isLoop && before < LOOP_STRIKES,
    }
  }
}
