// Running a `.cmd` or `.bat`. Windows does so through cmd.exe, which interprets special characters in the arguments.
import { win32 } from 'node:path'
import type { Command, Environment } from './system.js'

/** The command line is passed in this variable. cmd.exe expands it once, so a `%` in an argument stays as it is. */
const LINE_VARIABLE = 'RA_MUX_COMMAND'
/** The last line of the shims that npm writes for a Node script. */
const NPM_SHIM = /^endLocal & goto #_undefined_# .* & "%_prog%" +"%dp0%\\([^"%]+)" %\*$/m
const REMARK = /^\s*@?(echo off|rem\b.*|::.*)?\s*$/i
/** A line of plain words, in which cmd.exe expands only the script's folder (`%~dp0`), followed by `%*`. */
const FORWARDER = /^@?((?:(?:"(?:%~dp0|[^"%!])*"|(?:%~dp0|[^\s"%!&|<>^()])+) +)+)%\*\s*$/

/** If a script only passes its arguments on to a program: that program, and the arguments that it puts first. */
export function forwardedTo(script: string, text: string): string[] | undefined {
  const folder = win32.dirname(script)
  const npmScript =
    text.includes('SET "_prog=node"') && !/^@?SET \w+=(?!%~dp0)/m.test(text) && NPM_SHIM.exec(text)?.[1]
  if (npmScript) return ['node', win32.join(folder, npmScript)]
  const lines = text.split(/\r?\n/).filter((line) => !REMARK.test(line))
  // Only ASCII is accepted, as the script's encoding is not known.
  const words = lines.length === 1 && /^[ -~]*$/.test(lines[0] ?? '') && FORWARDER.exec(lines[0] ?? '')?.[1]
  if (!words) return undefined
  return words
    .match(/"[^"]*"|\S+/g)
    ?.map((word) => word.replaceAll('"', '').replaceAll('%~dp0', () => `${folder}\\`))
}

/** cmd.exe interprets nothing within quotes. A doubled quote does not end them, and reaches the program as one. */
function quoted(word: string): string {
  if (/^[\w./\\:+@-]+$/.test(word)) return word
  return `"${word.replace(/(\\*)("|$)/g, '$1$1$2$2')}"`
}

export function throughCmd(script: string, args: string[], env: Environment): Command {
  if ([script, ...args].some((word) => /[\r\n]/.test(word)))
    throw new Error(`${script} is a batch file, which cannot be given an argument with a line break`)
  return {
    file: win32.join(env.SYSTEMROOT ?? 'C:\\Windows', 'System32', 'cmd.exe'),
    args: [`/d /v:off /s /c "%${LINE_VARIABLE}%"`],
    options: {
      env: { ...env, [LINE_VARIABLE]: [`"${script}"`, ...args.map(quoted)].join(' ') },
      windowsVerbatimArguments: true,
      windowsHide: true,
    },
  }
}
