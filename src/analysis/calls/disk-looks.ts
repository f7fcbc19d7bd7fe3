import type { Call } from '../endpoints/call.js'
import type { Window } from '../endpoints/window.js'

/**
 * An agent writes a file and asks at once, and its message may arrive before the watcher's event. So each of its
 * messages starts a *look* at the disk, and its requests and diagnostics wait until that has ended.
 */
export class DiskLooks {
  private readonly counts = new WeakMap<Window, number>()
  private readonly calls = new WeakSet<Call>()

  /** Returns the function that ends the look. */
  begin(window: Window, call: Call | undefined): () => void {
    this.count(window, 1)
    if (call) this.calls.add(call)
    return () => {
      this.count(window, -1)
      if (call) this.calls.delete(call)
    }
  }

  isLookingFor(window: Window): boolean {
    return Boolean(this.counts.get(window))
  }

  /** The agent's own request waits for its own look. One that the daemon makes for the agent waits for all. */
  delays(call: Call): boolean {
    return call.receiver ? this.isLookingFor(call.window) : this.calls.has(call)
  }

  private count(window: Window, change: number): void {
    this.counts.set(window, (this.counts.get(window) ?? 0) + change)
  }
}
