// The toolchain and Cargo configuration that a load of a folder would use.
import { join, resolve } from 'node:path'
import { cargoHome } from '../../../config/executable.js'
import { dig, isObject } from '../../../protocol/json.js'
import { ancestors, readOrNothing, realPath, statOrNothing } from '../../../system/files.js'
import { programAt, programsNamed } from '../../../system/programs.js'
import { system, type Environment } from '../../../system/system.js'
import { readToml } from './manifests.js'

export const CARGO_CONFIGS: string[] = ['.cargo/config.toml', '.cargo/config']
export const TOOLCHAIN_FILES: string[] = ['rust-toolchain', 'rust-toolchain.toml']

export const rustupHome = (env: Environment): string =>
  env.RUSTUP_HOME || join(system.folders.home(env), '.rustup')

/** Where rust-analyzer finds a tool: by its variable, on PATH, or in Cargo's home. */
export function findTool(name: string, env: Environment): string | undefined {
  const named = env[name.toUpperCase()] || name
  return programsNamed(named, env, '.').next().value ?? programAt(resolve(cargoHome(env), 'bin', named), env)
}

/** Tells toolchains apart; undefined for an environment that has none. */
export function toolchainOf(env: Environment): string | undefined {
  const [cargo, rustc] = [findTool('cargo', env), findTool('rustc', env)]
  if (!cargo || !rustc) return undefined
  return [realPath(cargo), realPath(rustc), cargoHome(env), rustupHome(env)].join('\n')
}

/** The toolchain that `rustup override` has set for a folder. */
export function overrideOf(folder: string, env: Environment): string | undefined {
  const overrides = dig(readToml(join(rustupHome(env), 'settings.toml')), 'overrides')
  const names = new Map(
    Object.entries(isObject(overrides) ? overrides : {}).map(([path, name]) => [
      system.paths.canonical(path),
      String(name),
    ]),
  )
  return ancestors(system.paths.canonical(realPath(folder)))
    .map((each) => names.get(each))
    .find(Boolean)
}

/** A value that is equal for two folders in which rustup picks the same toolchain. */
export function toolchainChoice(folder: string, env: Environment): string {
  const files = ancestors(folder).flatMap((each) => TOOLCHAIN_FILES.map((name) => join(each, name)))
  return `${overrideOf(folder, env)}\0${readOrNothing(files.find(statOrNothing) ?? '').toString()}`
}

/** The files from which Cargo takes its configuration in this folder, if they exist. Earlier ones take precedence. */
export function cargoConfigsOf(folder: string, env: Environment): string[] {
  return [
    ...ancestors(folder).flatMap((each) => CARGO_CONFIGS.map((name) => join(each, name))),
    ...['config.toml', 'config'].map((name) => join(cargoHome(env), name)),
  ]
}
