// Makes calls through the platform's own client, and prints the replies: node comms_client.cjs URL CALLS.json

const assert = require("node:assert");
const fs = require("node:fs");
const path = require("node:path");
const comms = require("@hpcc-js/comms");

const [baseUrl, file] = process.argv.slice(2);
const services = ["PackageProcess", "DFU", "Workunits", "SMC", "FileSpray"].map(
  (name) => new comms[`${name}Service`]({ baseUrl }),
);

// The client sends whatever it is given, so its type declarations are what say which fields exist.
const folder = path.join(path.dirname(require.resolve("@hpcc-js/comms")), "../../types/services/wsdl");
const declarations = fs
  .readdirSync(folder, { recursive: true })
  .filter((name) => /^(Ws(PackageProcess|Dfu|Workunits|SMC)|FileSpray).*\.d\.ts$/.test(name))
  .map((name) => fs.readFileSync(path.join(folder, name), "utf8"))
  .join("\n");

function checkFields(method, fields) {
  const type = declarations.match(new RegExp(`\\b${method}\\(request: (?:Partial<)?\\w+\\.(\\w+)`))[1];
  const bodies = declarations.match(new RegExp(`interface ${type} {[^}]*}`, "g")).join("");
  for (const name of Object.keys(fields)) {
    assert.match(bodies, new RegExp(`\\s${name}\\??:`), `${type} has no ${name}`);
  }
}

async function main() {
  const replies = [];
  for (const [method, fields] of JSON.parse(fs.readFileSync(file, "utf8"))) {
    const service = services.find((service) => method in service);
    checkFields(method, fields);
    replies.push(await service[method](fields).catch((error) => ({ thrown: error.Exception?.[0].Code ?? `${error}` })));
  }
  console.log(JSON.stringify(replies));
}

main();
