import type { TraceValue } from 'vscode-languageserver-protocol'
import { dig } from '../../protocol/json.js'
import { notification, type Notification } from '../../protocol/message.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'

const LEVELS: TraceValue[] = ['verbose', 'messages', 'off']

/** The server traces as much as any window wants, and each window gets as much as it wants. */
export class Trace extends Part {
  /** What the server was last told. */
  level: TraceValue

  constructor(
    driver: Driver,
    private readonly windows: ReadonlySet<Window>,
    private readonly server: ServerLink,
    first: Window,
  ) {
    super(driver)
    this.level = first.trace
  }

  set(window: Window, params: unknown): void {
    // VS Code also has `compact`.
    window.trace = LEVELS.find((level) => level === dig(params, 'value')) ?? 'messages'
    this.update()
  }

  override windowReady(): void {
    this.update()
  }

  override windowLeft(): void {
    this.update()
  }

  override serverUp(): void {
    this.update()
  }

  private update(): void {
    const value = LEVELS.find((level) => [...this.windows].some(({ trace }) => trace === level)) ?? 'off'
    if (value === this.level || !this.server.isUp) return
    this.level = value
    this.server.notify('$/setTrace', { value })
  }

  log({ method, params, text }: Notification): void {
    for (const window of this.windows) {
      if (window.trace === this.level) window.send(text, 'drop')
      else if (window.trace !== 'off')
        window.send(notification(method, { message: dig(params, 'message') }), 'drop')
    }
  }
}
