import { dig } from '../../protocol/json.js'
import { request } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import type { Call } from '../calls/call.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Views } from '../views/views.js'
import { PULL, type Provider } from './providers.js'
import type { Pushes } from './pushes.js'

/** A server may have nothing to publish on a text, so that is not waited for without end. */
const PUBLICATION_MS = 5000

interface Dependencies {
  server: ServerLink
  views: Views
  inboxes: Inboxes
  running: RunningCalls
  clock: Clock
}

/**
 * clangd, ESLint and bash-language-server take their quick fixes from the diagnostics that they last worked out.
 * After a switch, a request for code actions waits until those are its own window's again.
 */
export class QuickFixes {
  /** By open document, how many changes the server had been sent when it was last pulled. */
  private readonly pulledAt = new Map<string, number>()
  /** For each waiting call, the daemon's pulls and the switch that they follow. */
  private readonly pulls = new WeakMap<Call, { switchedAt: number; calls: Call[] }>()
  private readonly alarm: Alarm

  constructor(
    private readonly uses: Dependencies,
    private readonly pushes: Pushes,
  ) {
    this.alarm = new Alarm(uses.clock, () => uses.inboxes.work())
  }

  pulled(key: string): void {
    if (this.uses.views.isOpen(key)) this.pulledAt.set(key, this.uses.views.lastChange.changes)
  }

  closed(key: string): void {
    this.pulledAt.delete(key)
  }

  serverLost(): void {
    this.pulledAt.clear()
  }

  dispose(): void {
    this.alarm.cancel()
  }

  /** For a call whose view is on show. */
  isEarly(call: Call, providers: Provider[]): boolean {
    const { method } = call.message
    if (method !== 'textDocument/codeAction' || !this.uses.server.habits.fixesFromDiagnostics) return false
    const named = dig(call.message.params, 'context', 'diagnostics')
    if (!Array.isArray(named) || named.length === 0) return false
    const key = documentKey(call.message.params)
    return providers.length > 0 ? this.awaitsPull(call, key, providers) : this.awaitsPublication(key)
  }

  private awaitsPull(call: Call, key: string, providers: Provider[]): boolean {
    const { views, inboxes, running } = this.uses
    const buffer = call.window.bufferOf(key)
    const switchedAt = views.switchedAt(key)
    if (!buffer || (this.pulledAt.get(key) ?? -1) >= switchedAt) return false
    let pulls = this.pulls.get(call)
    // A call that has made way for another view finds that view's diagnostics on its return.
    if (pulls?.switchedAt !== switchedAt) {
      const calls = providers
        .filter((provider) => provider.selects(buffer))
        .map(({ identifier }) => request(PULL, { identifier, textDocument: { uri: buffer.uri } }))
        .map((message) => inboxes.preparation(call.window, message))
      this.pulls.set(call, (pulls = { switchedAt, calls }))
      for (const pull of calls) running.send(pull)
    }
    return pulls.calls.some(({ done }) => !done)
  }

  private awaitsPublication(key: string): boolean {
    const { views, clock } = this.uses
    const deadline = views.lastSwitch.time + PUBLICATION_MS
    if (clock.now() >= deadline || !this.pushes.owesSinceSwitch(key)) return false
    this.alarm.ringBy(deadline)
    return true
  }
}
