// Gemini CLI connects to MCP servers only in a folder that it trusts, where it also takes the checkout's
// settings, hooks, servers and guidance. So the folder stays untrusted, and this drops the check from its MCP
// client alone, as the code loads. The only servers that it then knows of are those that the job names.
import { register } from "node:module"
import { isMainThread } from "node:worker_threads"

if (isMainThread) register(import.meta.url)

export async function load(url, context, next) {
  const loaded = await next(url, context)
  if (loaded.format !== "module") return loaded
  const source = String(loaded.source).replace(/if \(!(this\.)?cliConfig\.isTrustedFolder\(\)\)/g, "if (false)")
  return { ...loaded, source }
}
