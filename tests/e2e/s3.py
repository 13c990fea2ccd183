"""An S3-compatible server on loopback, with one bucket named lake."""

import boto3
from harness import free_port, is_listening, wait_for


class S3:
    def __init__(self, stack):
        port = free_port()
        stack.spawn(["moto_server", "-H", "127.0.0.1", "-p", port], "s3")
        wait_for(lambda: is_listening(port), "the S3 server")
        self.url, keys = f"http://127.0.0.1:{port}", {"aws_access_key_id": "id", "aws_secret_access_key": "key"}
        self.client = boto3.client("s3", endpoint_url=self.url, region_name="us-east-1", **keys)
        self.client.create_bucket(Bucket="lake")
        self.options = keys | {"aws_endpoint": self.url, "aws_allow_http": "true", "aws_region": "us-east-1"}
        self.section = "options = { " + ", ".join(f"{key} = '{value}'" for key, value in self.options.items()) + " }"

    def copy(self, prefix, folder):
        for page in self.client.get_paginator("list_objects_v2").paginate(Bucket="lake", Prefix=f"{prefix}/"):
            for entry in page.get("Contents", []):
                file = folder / entry["Key"].removeprefix(f"{prefix}/")
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(self.client.get_object(Bucket="lake", Key=entry["Key"])["Body"].read())
        return folder
