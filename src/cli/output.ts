import { printable } from '../server/printable.js'

/** Prints lines that may hold paths or a server's words. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''))
}

export function complain(message: string): void {
  const lines = message.replace(/^ra-multiplex: /, '').split('\n')
  process.stderr.write(`ra-multiplex: ${lines.map(printable).join('\n')}\n`)
}
