// The queries, for the shell and for MCP.
import { DEFINITION } from '../../protocol/methods.js'
import { action, actions } from './actions.js'
import type { Run } from './lines.js'
import { callees, callers, expand, hover, locations, outline, show, symbols } from './lookups.js'
import type { Answer, LookUp } from './lookups.js'
import { atPosition, requireSymbol } from './names.js'
import { FORMS } from './positions.js'
import { rename } from './rename.js'
import { Session } from './session.js'
import { judge } from './verdict.js'

export interface Arguments {
  position: string
  name: string
  newName: string
  title: string
  file: string
  files: string[]
  check: boolean
  write: boolean
}

/** A `text` must be given. A `list` and a `flag` need not. */
export const ARGUMENTS: Record<keyof Arguments, [kind: 'text' | 'list' | 'flag', description: string]> = {
  position: ['text', `${FORMS}, counted from 1`],
  name: ['text', 'a name, or a part of one'],
  newName: ['text', 'the new name'],
  title: ['text', 'a title, as `actions` lists it'],
  file: ['text', "a file's path"],
  files: ['list', "the files' paths"],
  check: ['flag', 'take the verdict from `cargo check` of the whole workspace, which finds all errors'],
  write: ['flag', 'write the files; otherwise only the diff is given'],
}

export interface Query {
  description: string
  /** One that does not take `write` only reads. */
  takes: (keyof Arguments)[]
  /** Its words in a shell. */
  example: string
  run(run: Run, given: Arguments): Promise<Answer>
}

async function orNone(what: string, { notices }: Run, asked: Promise<Answer>): Promise<Answer> {
  const answer = await asked
  if (answer.lines.length === 0) notices.say(`found no ${what}`)
  return answer
}

/** A result that `isWhole` does not depend on code that the load leaves out. */
function lookUp(what: string, description: string, look: LookUp, isWhole = false): Query {
  return {
    description,
    takes: ['position'],
    example: 'Config::load',
    run: (run, { position }) =>
      orNone(
        `${what} at ${position}`,
        run,
        atPosition(run, position, async (session, spot) => {
          const answer = await look(session, spot)
          const isEmpty = answer.lines.length === 0
          if (isEmpty || !isWhole) await session.sayWhatIsLeftOut()
          if (isEmpty) await requireSymbol(session, spot)
          return answer
        }),
      ),
  }
}

export const QUERIES: Record<string, Query> = {
  hover: lookUp('hover', "show a symbol's type and documentation", hover, true),
  definition: lookUp('definition', 'find where a symbol is defined', locations(DEFINITION), true),
  show: lookUp('source', "show a symbol's source", show, true),
  references: lookUp(
    'references',
    'find where a symbol is defined and used',
    locations('textDocument/references', { context: { includeDeclaration: true } }),
  ),
  implementations: lookUp(
    'implementations',
    'find the implementations of a trait, a type or a method',
    locations('textDocument/implementation'),
  ),
  callers: lookUp('callers', 'find where a function is called', callers),
  callees: lookUp('callees', 'list the functions that a function calls', callees),
  expand: {
    description: 'show what a macro call or a derive expands to',
    takes: ['position'],
    example: 'src/lib.rs:12:println',
    run: (run, { position }) =>
      orNone(`code in the expansion at ${position}`, run, atPosition(run, position, expand)),
  },
  symbols: {
    description: "find the workspace's symbols by name",
    takes: ['name'],
    example: 'Config',
    run: (run, { name }) =>
      orNone(
        `symbol like ${name}`,
        run,
        Session.on(run, undefined, (session) => symbols(session, name)),
      ),
  },
  outline: {
    description: "list a file's symbols as a tree, with their lines",
    takes: ['file'],
    example: 'src/lib.rs',
    run: (run, { file }) => {
      const source = run.places.source(file)
      return orNone(
        `symbol in ${file}`,
        run,
        Session.on(run, source, (session) => outline(session, source)),
      )
    },
  },
  diagnostics: {
    description: 'list errors and warnings; it is a pass only if the files were looked at and have no error',
    takes: ['files', 'check'],
    example: '--check src/lib.rs src/main.rs',
    run: (run, { files, check }) => judge(run, files, check),
  },
  rename: {
    description: 'rename a symbol everywhere, or a module with its files',
    takes: ['position', 'newName', 'write'],
    example: 'Config::load read --write',
    run: (run, { position, newName, write }) =>
      atPosition(run, position, (session, spot) => rename(session, spot, newName, write)),
  },
  actions: {
    description:
      'list the quick fixes and assists at a position, or for a range: path:line-line, or path:line:column-line:column',
    takes: ['position'],
    example: 'src/lib.rs:12:HashMap',
    run: (run, { position }) => orNone(`action at ${position}`, run, atPosition(run, position, actions)),
  },
  action: {
    description: 'carry out one of the quick fixes and assists that `actions` lists',
    takes: ['position', 'title', 'write'],
    example: "src/lib.rs:12:HashMap 'Import `std::collections::HashMap`' --write",
    run: (run, { position, title, write }) =>
      atPosition(run, position, (session, spot) => action(session, spot, title, write)),
  },
}
