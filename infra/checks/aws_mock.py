"""moto on loopback, with what `./deploy` needs and moto lacks.

CloudFormation applies the SAM transform, with AWS's own translator, and gives a stack its
outputs after a change set. Lambda runs the code that was uploaded,
under AWS's runtime emulator, against the services of a `maya-local --services-only`.

Usage: aws_mock.py PORT EMULATOR ENV_FILE
"""

import io
import json
import os
import re
import shlex
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse

import yaml
from moto.awslambda.models import lambda_backends
from moto.cloudformation.models import CloudFormationBackend
from moto.cloudformation.responses import CloudFormationResponse
from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import DomainDispatcherApplication, create_backend_app
from samtranslator.parser.parser import Parser
from samtranslator.translator.translator import Translator
from samtranslator.yaml_helper import yaml_parse
from werkzeug.serving import run_simple
from werkzeug.wrappers import Request, Response

PORT, EMULATOR, ENV_FILE = sys.argv[1:]
REGION = os.environ["AWS_DEFAULT_REGION"]
POLICIES = {"AWSLambdaBasicExecutionRole": "arn:aws:iam::aws:policy/service-role/AWSLambdaBasicExecutionRole"}

execute = CloudFormationBackend.execute_change_set


def transformed(self: CloudFormationResponse, url: str) -> str:
    bucket, key = urlparse(url).path.lstrip("/").split("/", 1)
    text = s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_object(bucket, key).value.decode()
    if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text)):
        raise ValueError("YAML aliases are not allowed in CloudFormation templates")
    template = yaml_parse(text)
    # moto requires what CloudFormation has a default for.
    for name, resource in template["Resources"].items():
        if resource.get("Properties", {}).get("FifoQueue"):
            resource["Properties"]["QueueName"] = f"{self._get_param('StackName')}-{name}.fifo"
    return json.dumps(Translator(POLICIES, Parser()).translate(template, {}))


def execute_with_outputs(self: CloudFormationBackend, change_set_name: str, stack_name: str | None = None) -> None:
    execute(self, change_set_name, stack_name)
    for stack in self.stacks.values():
        stack._parse_template()
        stack.output_map = stack._create_output_map()


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def invoke(name: str, event: bytes) -> bytes:
    function = lambda_backends[DEFAULT_ACCOUNT_ID][REGION].get_function(name)
    env = dict(line.split("=", 1) for line in shlex.split(Path(ENV_FILE).read_text()))
    env["_HANDLER"] = function.handler
    with tempfile.TemporaryDirectory() as folder:
        bootstrap = zipfile.ZipFile(io.BytesIO(function.code_bytes)).extract("bootstrap", folder)
        os.chmod(bootstrap, 0o755)
        front = free_address()
        addresses = ["--runtime-interface-emulator-address", front, "--runtime-api-address", free_address()]
        with subprocess.Popen([EMULATOR, *addresses, bootstrap], env=env) as emulator:
            time.sleep(1)
            try:
                url = f"http://{front}/2015-03-31/functions/function/invocations"
                return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, event).read()
            finally:
                emulator.terminate()


moto = DomainDispatcherApplication(create_backend_app)


def application(environ: dict[str, Any], respond: Any) -> Iterable[bytes]:
    called = re.fullmatch(r"/2015-03-31/functions/(.+)/invocations", environ["PATH_INFO"])
    if not called:
        return moto(environ, respond)
    return Response(invoke(unquote(called[1]), Request(environ).get_data()))(environ, respond)


CloudFormationResponse._get_stack_from_s3_url = transformed
CloudFormationBackend.execute_change_set = execute_with_outputs
run_simple("127.0.0.1", int(PORT), application, threaded=True)
