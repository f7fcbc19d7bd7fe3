import { setTimeout as pause } from 'node:timers/promises'

/** Waits until `check` gives something true, and returns that. The limit only ends a test that has failed. */
export async function until(check, limitMs = 60_000) {
  const failure = new Error(`gave up waiting for ${check}`)
  for (const deadline = Date.now() + limitMs; Date.now() < deadline; await pause(10)) {
    const value = await check()
    if (value) return value
  }
  throw failure
}
