import { dig } from '../../protocol/json.js'
import { request, type Response } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import { Alarm } from '../../util/alarm.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { Call } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Driver } from '../parts/driver.js'
import { DIAGNOSTICS_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Views } from '../views/views.js'
import { PULL, type Provider } from './providers.js'
import type { Pulling } from './pulling.js'
import type { Pushes } from './pushes.js'

interface Dependencies {
  driver: Driver
  server: ServerLink
  views: Views
  inboxes: Inboxes
  running: RunningCalls
  pulling: Pulling
}

/**
 * clangd, ESLint and bash-language-server take their quick fixes from the diagnostics that they last worked out.
 * After a switch, a request for code actions waits until those are its own window's again.
 */
export class QuickFixes extends Part {
  /** By open document, how many changes the server had been sent when it was last pulled. */
  private readonly pulledAt = new Map<string, number>()
  /** For each waiting call, the daemon's pulls and the switch that they follow. */
  private readonly pulls = new WeakMap<Call, { switchedAt: number; calls: Call[] }>()
  private readonly alarm: Alarm

  constructor(
    private readonly uses: Dependencies,
    private readonly pushes: Pushes,
  ) {
    super(uses.driver)
    // The driver has the waiting calls try again after any timer.
    this.alarm = new Alarm(this.clock, () => {})
  }

  override answered({ message }: Call, response: Response): void {
    if (message.method !== PULL || response.error) return
    const key = documentKey(message.params)
    if (this.uses.views.isOpen(key)) this.pulledAt.set(key, this.uses.views.lastChange.changes)
  }

  override closedOnServer(key: string): void {
    this.pulledAt.delete(key)
  }

  override serverLost(): void {
    this.pulledAt.clear()
  }

  /** Whether a call whose view is on show must wait for the server to work out that view's diagnostics. */
  delays(call: Call): boolean {
    const { providers } = this.uses.pulling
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
    // If another view was shown meanwhile, the server's last diagnostics are that view's, so the pull is repeated.
    if (pulls?.switchedAt !== switchedAt) {
      const calls = providers
        .filter((provider) => provider.selects(buffer))
        .map(({ identifier }) => request(PULL, { identifier, textDocument: { uri: buffer.uri } }))
        .map((message) => inboxes.preparation(call.window, message))
      this.pulls.set(call, (pulls = { switchedAt, calls }))
      for (const pull of calls) running.send(pull)
    }
    return pulls.calls.some(({ isAnswered }) => !isAnswered)
  }

  private awaitsPublication(key: string): boolean {
    const { views } = this.uses
    const deadline = views.lastSwitch.time + DIAGNOSTICS_MS.beforeFixes
    if (this.clock.now() >= deadline || !this.pushes.owesSinceSwitch(key)) return false
    this.alarm.ringBy(deadline)
    return true
  }
}
