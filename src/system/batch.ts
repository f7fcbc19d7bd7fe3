// Running a `.cmd` or `.bat`, which Windows does through cmd.exe. That reads its command line as a program.
import { win32 } from 'node:path'
import type { Command, Environment } from './system.js'

/** cmd.exe expands a variable once, so no `%` in its value is read as another. */
const LINE_VARIABLE = 'RA_MUX_COMMAND'
/** The last line of the shims that npm writes for a Node script. */
const NPM_SHIM = /^endLocal & goto #_undefined_# .* & "%_prog%" +"%dp0%\\([^"%]+)" %\*$/m
const REMARK = /^\s*@?(echo off|rem\b.*|::.*)?\s*$/i
/** Words without anything that cmd.exe would act on, except the script's folder, and then all arguments. */
const FORWARDER = /^@?((?:(?:"(?:%~dp0|[^"%!])*"|(?:%~dp0|[^\s"%!&|<>^()])+) +)+)%\*\s*$/

/** The program and the first arguments of a script that does nothing but pass its own on. */
export function forwardedTo(script: string, text: string): string[] | undefined {
  const folder = win32.dirname(script)
  const npmScript =
    text.includes('SET "_prog=node"') && !/^@?SET \w+=(?!%~dp0)/m.test(text) && NPM_SHIM.exec(text)?.[1]
  if (npmScript) return ['node', win32.join(folder, npmScript)]
  const lines = text.split(/\r?\n/).filter((line) => !REMARK.test(line))
  // The script's encoding is not known.
  const words = lines.length === 1 && /^[ -~]*$/.test(lines[0] ?? '') && FORWARDER.exec(lines[0] ?? '')?.[1]
  if (!words) return undefined
  return words
    .match(/"[^"]*"|\S+/g)
    ?.map((word) => word.replaceAll('"', '').replaceAll('%~dp0', () => `${folder}\\`))
}

/** Within quotes cmd.exe acts on nothing. A doubled quote keeps it within them, and is one quote to the program. */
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
