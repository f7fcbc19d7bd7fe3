import { dig } from '../../protocol/json.js'
import { MessageType } from '../../protocol/message.js'
import { printable } from '../../server/printable.js'
import { complain } from '../output.js'

/** What a query says on stderr: the server's complaints, and on a terminal one line with its progress. */
export class Notices {
  readonly showsProgress = process.stderr.isTTY === true
  /** By token, oldest first. */
  private readonly works = new Map<unknown, { title: string; line: string }>()
  private readonly said = new Set<string>()

  progress(token: unknown, value: unknown): void {
    if (!this.showsProgress) return
    const title = String(dig(value, 'title') ?? this.works.get(token)?.title ?? '')
    if (dig(value, 'kind') === 'end') this.works.delete(token)
    else this.works.set(token, { title, line: [title, dig(value, 'message')].filter(Boolean).join(': ') })
    this.clear()
    const line = printable([...this.works.values()].at(-1)?.line ?? '')
    process.stderr.write(line.slice(0, (process.stderr.columns || 80) - 1))
  }

  message(type: unknown, text: string): void {
    if (Number(type) <= MessageType.Warning) this.say(text.trim())
  }

  say(text: string): void {
    if (this.said.has(text)) return
    this.said.add(text)
    this.clear()
    complain(text)
  }

  /** Takes the progress off the screen. */
  clear(): void {
    if (!this.showsProgress) return
    process.stderr.cursorTo(0)
    process.stderr.clearLine(0)
  }
}
