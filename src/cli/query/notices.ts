import { dig } from '../../protocol/json.js'
import { MessageType } from '../../protocol/message.js'

export const WAITS = 'waiting for the server to load the workspace'

export interface Listener {
  /** Takes each remark once. */
  say(text: string): void
  /** Takes the server's latest work, or an empty text when it has none. */
  showWork(text: string): void
  /** Called once, if a request waits for a load. */
  waits(): void
}

/** What a query says besides its answer: its remarks, the server's complaints, and progress. */
export class Notices {
  /** By token, oldest first. */
  private readonly works = new Map<unknown, { title: string; line: string }>()
  private readonly said = new Set<string>()
  private hasWaited = false

  constructor(private readonly listener: Listener) {}

  progress(token: unknown, value: unknown): void {
    const title = String(dig(value, 'title') ?? this.works.get(token)?.title ?? '')
    if (dig(value, 'kind') === 'end') this.works.delete(token)
    else this.works.set(token, { title, line: [title, dig(value, 'message')].filter(Boolean).join(': ') })
    this.listener.showWork([...this.works.values()].at(-1)?.line ?? '')
  }

  waits(): void {
    if (!this.hasWaited) this.listener.waits()
    this.hasWaited = true
  }

  message(type: unknown, text: string): void {
    if (Number(type) <= MessageType.Warning) this.say(text.trim())
  }

  say(text: string): void {
    if (!this.said.has(text)) this.listener.say(text)
    this.said.add(text)
  }
}
