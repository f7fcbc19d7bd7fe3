import { Queue } from '../../util/queue.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'

/** Enough for what Cargo prints when a build script fails. */
const KEPT_CHARACTERS = 32_000

/** What the server writes to stderr: passed to all, and its recent lines kept for late windows. */
export class Stderr extends Part {
  private readonly lines = new Queue<string>()
  private length = 0

  constructor(
    driver: Driver,
    private readonly windows: ReadonlySet<Window>,
  ) {
    super(driver)
  }

  take(lines: string[]): void {
    for (const line of lines) {
      this.lines.push(line)
      this.length += line.length
    }
    while (this.length > KEPT_CHARACTERS) this.length -= this.lines.shift()?.length ?? 0
    for (const window of this.windows) if (window.phase === 'ready') window.showStderr(lines.join('\n'))
  }

  override windowReady(window: Window): void {
    if (this.lines.length > 0) window.showStderr(this.lines.items.join('\n'))
  }
}
