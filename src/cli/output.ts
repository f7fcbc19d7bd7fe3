import { printable } from '../server/printable.js'

/** Prints lines with their control characters escaped, as they may contain paths or a server's text. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''))
}

/** One line, without the control characters that JSON allows and a terminal obeys. */
export function printJson(value: unknown): void {
  const escaped = (character: string): string => `\\u00${character.charCodeAt(0).toString(16)}`
  process.stdout.write(`${JSON.stringify(value).replace(/[\u007f-\u009f]/g, escaped)}\n`)
}

export function complain(message: string): void {
  const lines = message.replace(/^ra-multiplex: /, '').split('\n')
  process.stderr.write(`ra-multiplex: ${lines.map(printable).join('\n')}\n`)
}
