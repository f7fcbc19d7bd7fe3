// Timing a keystroke until its window shows the right diagnostic.
import { randomInt } from 'node:crypto'
import { setTimeout as pause } from 'node:timers/promises'
import { timed } from './measure.js'

const GIVE_UP_MS = 60_000
const TYPES = ['u8', 'i16', 'u32', 'i64']

/** Irregular, so that keystrokes fall anywhere in another window's rhythm. */
export const betweenKeystrokes = (): Promise<void> => pause(randomInt(250, 400))

/** The nth keystroke's Rust statement, and words that only its diagnostic has. */
export function typeError(n: number): { statement: string; words: string } {
  const type = TYPES[n % TYPES.length]
  return { statement: `let _: bool = 1${type};`, words: `found ${type}` }
}

/** Makes an edit, and returns the time until the window shows a diagnostic with these words. */
export function keystroke(window, file: string, words: string, edit: () => void): Promise<number> {
  return timed(
    () =>
      new Promise((resolve) => {
        const timer = setTimeout(resolve, GIVE_UP_MS)
        const { receive } = Object.getPrototypeOf(window)
        window.receive = (message) => {
          receive.call(window, message)
          if (!String(window.diagnostics(file)).includes(words)) return
          clearTimeout(timer)
          resolve()
        }
        window.received.length = 0
        edit()
      }),
  )
}
