// Runs one query and prints its answer.
import { printable } from '../../server/printable.js'
import { complain, printJson } from '../output.js'
import { queryFolder } from '../working-folder.js'
import type { Server } from './line.js'
import { Lines } from './lines.js'
import { Notices, WAITS, type Listener } from './notices.js'
import { Places } from './places.js'
import type { Arguments, Query } from './queries.js'

/** On a terminal, the last line has the server's progress. */
const ON_STDERR: Listener = {
  say(text) {
    this.showWork('')
    complain(text)
  },
  showWork(text) {
    if (!process.stderr.isTTY) return
    process.stderr.cursorTo(0)
    process.stderr.clearLine(0)
    process.stderr.write(printable(text).slice(0, (process.stderr.columns || 80) - 1))
  },
  waits: () => process.stderr.isTTY || complain(WAITS),
}

/** Returns false for a verdict that is no pass. */
export async function runQuery(
  query: Query,
  given: Arguments,
  server: Server,
  asJson: boolean,
): Promise<boolean> {
  const run = {
    lines: new Lines(server, false),
    places: new Places(await queryFolder()),
    notices: new Notices(ON_STDERR),
  }
  const {
    json,
    lines,
    isVerbatim,
    isPass = true,
  } = await query.run(run, given).finally(() => ON_STDERR.showWork(''))
  if (asJson) printJson(json)
  else if (isVerbatim && !process.stdout.isTTY)
    process.stdout.write(lines.map((line) => `${line}\n`).join(''))
  else
    process.stdout.write(
      lines.map((line) => `${printable(line.replaceAll('\t', '    ').trimEnd())}\n`).join(''),
    )
  return isPass
}
