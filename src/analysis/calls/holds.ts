import type { Window } from '../endpoints/window.js'

interface Hold {
  /** Undefined if it is for all. */
  window: Window | undefined
  /** Worded for the debug log. */
  why: string
}

/** Requests wait while the daemon does something for them that takes several rounds of the event loop. */
export class Holds {
  private readonly all = new Set<Hold>()

  /** Returns the function that ends it. */
  add(window: Window | undefined, why: string): () => void {
    const hold = { window, why }
    this.all.add(hold)
    return () => this.all.delete(hold)
  }

  whyHeld(window: Window): string | undefined {
    if (this.all.size === 0) return undefined
    return [...this.all].find((hold) => (hold.window ?? window) === window)?.why
  }
}
